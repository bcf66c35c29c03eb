"""How well a model predicts, beside a predictor that ignores the features."""

from typing import Any

from monode_mpi.core.words import counted, printable

# By key: the score's name, and the predictor that it is set beside.
RIVALS = {
    "r2": ("R^2", "always the mean"),
    "accuracy": ("accuracy", "always the commonest class"),
    "log_loss": ("log loss", "from the classes' shares alone"),
}


def worth_of_model(summary: dict[str, Any]) -> list[str]:
    if summary.get("privacy"):
        return []
    figures, rows = summary["model"]["training"], "the rows that it learned from"
    if holdout := summary["holdout"]:
        figures, rows = holdout, counted(holdout["rows"], "held-out row")
    if "accuracy" in figures:
        return [
            f"The model predicts the right class for {figures['accuracy']:.1%} of {rows}.",
            f"Always giving the commonest class is right for {figures['trivial_accuracy']:.1%}.",
        ]
    if figures.get("rmse") is None:
        return []
    error = f"a root mean squared error of {figures['rmse']:,.4g}"
    sentences = [f"On {rows}, the model has {error}."]
    if figures["r2"] is not None and figures["r2"] > 0:
        sentences.append(f"It explains {figures['r2']:.1%} of the variance of their labels.")
    return sentences


def model_figures(summary: dict[str, Any]) -> list[tuple[str, str]]:
    if privacy := summary.get("privacy"):
        promise = f"epsilon {privacy['epsilon']:g} and delta {privacy['delta']:g}, for each row"
        absence = "none, since they would tell of the rows; test the model with monode predict"
        return [("privacy", promise), ("scores", absence)]
    model, scores = summary["model"], {}
    for rows, figures in (("held-out", summary["holdout"] or {}), ("training", model["training"])):
        for key, (name, rival) in RIVALS.items():
            if figures.get(key) is not None:
                trivial = figures[f"trivial_{key}"]
                scores[f"{rows} {name}"] = f"{figures[key]:.3f} ({rival}: {trivial:z.3f})"
        if figures.get("auc") is not None:
            scores[f"{rows} AUC"] = f"{figures['auc']:.3f}"
            scores[f"{rows} recall"] = _lowest_recalls(figures["recall"], model["classes"])
    if model.get("penalty") is not None:
        how = "" if model["validation_loss_share"] is None else ", by cross-validation"
        scores["penalty"] = f"{model['penalty']:.3g}{how}"
    return list(scores.items())


def _lowest_recalls(recalls: list[float | None], classes: list[str]) -> str:
    known = sorted(pair for pair in zip(recalls, classes, strict=True) if pair[0] is not None)
    listed = ", ".join(f"{recall:.3f} for {printable(name)}" for recall, name in known[:3])
    return listed + (", and no less for the others" if len(known) > 3 else "")
