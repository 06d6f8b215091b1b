def describe() -> str:
    return "plain"
