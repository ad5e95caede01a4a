"""Methods' labels as they are listed in one piece of text."""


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
