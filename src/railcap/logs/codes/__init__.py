"""Speed codes at work: whom they hindered, and where they depart from the code table."""
