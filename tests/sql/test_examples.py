import pytest

import railcap
from railcap import sql

EXAMPLES = sorted((sql.FOLDER / "examples").glob("*.sql"))


@pytest.mark.parametrize("file", EXAMPLES, ids=lambda file: file.stem)
def test_an_example_asks_a_question_and_finds_rows_in_the_sample(demo, file):
    query = file.read_text(encoding="utf-8")
    assert query.splitlines()[0].endswith("?")
    assert railcap.Warehouse(demo.folder).sql(query).height
