"""Text that a spreadsheet would evaluate, unless an apostrophe stands before it."""

import re

FORMULA = re.compile(r"^([=+@\t\r]|-[\s\S])")
