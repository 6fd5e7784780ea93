"""Examples from the manual, so that tests run what readers copy."""

import json
import re
from pathlib import Path

_DOCS = Path(__file__).parents[2] / "docs"


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (_DOCS / page).read_text(), re.DOTALL)


def json_example(page, index=0):
    return json.loads(examples(page, "json")[index])


def filled_in(page, index, **resources):
    """A JSON example with each `<name>` replaced by that resource's id."""
    text = examples(page, "json")[index]
    for name, resource in resources.items():
        text = text.replace(f"<{name}>", resource["id"])
    return json.loads(text)
