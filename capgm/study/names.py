"""Names that the user types: lists of labels, and the error message for an unknown name."""

from collections.abc import Iterable
from difflib import get_close_matches

MOST_LISTED = 25


def unknown(kind: str, name: object, valid: Iterable[object]) -> str:
    choices = {str(choice).lower(): str(choice) for choice in valid}
    refusal = f"{name!r} is not a {kind}."
    if not choices:
        return f"{refusal} There are none."
    nearest = get_close_matches(str(name).lower(), choices, n=1, cutoff=0.5)
    if nearest:
        refusal += f" Did you mean {choices[nearest[0]]!r}?"
    if len(choices) == 1 and nearest:
        return refusal
    listed = list(choices.values())
    more = f" and {len(listed) - MOST_LISTED} more" if len(listed) > MOST_LISTED else ""
    return f"{refusal} Valid: {', '.join(listed[:MOST_LISTED])}{more}."


def split_labels(text: str) -> list[str]:
    """A swept method's label may hold commas inside its brackets."""
    labels, depth = [""], 0
    for character in text:
        depth += (character == "[") - (character == "]")
        if character == "," and depth == 0:
            labels.append("")
        else:
            labels[-1] += character
    return [label.strip() for label in labels if label.strip()]
