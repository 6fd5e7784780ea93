"""Examples from the manual, so that tests run what readers copy."""

import json
import re
from pathlib import Path

_DOCS = Path(__file__).parents[2] / "docs"


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (_DOCS / page).read_text(), re.DOTALL)


def json_example(page, index=0):
    return json.loads(examples(page, "json")[index])
