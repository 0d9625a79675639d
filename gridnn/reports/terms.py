"""The terms of the console and the report, each in a few words."""

TERMS = {
    "RMSE": "the root of the mean squared error",
    "MAE": "the mean absolute error",
    "MARE": "the mean absolute error relative to the reading",
    "persistence": "repeating the last reading",
    "seasonal persistence": "repeating the reading of a day or a week before",
    "smart persistence": "keeping the last share of the clear sky's sunshine",
    "daily profile": "repeating the training rows' mean at that time of day",
    "ridge": "a linear regression",
    "skill": "the share of a baseline's RMSE that is removed",
    "coverage": "the share of the readings inside the interval",
    "pinball": "the loss of the quantiles, which is least when they are both narrow and right",
}


def spoken(baseline: str) -> str:
    """A baseline's name in a sentence. A given forecast keeps the name of its column."""
    if baseline.startswith("given "):
        return baseline
    return {"linear": "ridge", "mean": "the training mean"}.get(baseline, baseline.replace("_", " "))


def explained(text: str) -> str:
    """The terms that occur in a text, one to a line."""
    return "\n".join(f"  {term}: {meaning}" for term, meaning in TERMS.items() if term in text)
