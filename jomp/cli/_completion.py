"""Names for the shell to offer. Where none fits, the shell offers files."""


def models() -> list[str]:
    from jomp_streams import model_names

    return model_names()


def runtimes() -> list[str]:
    from jomp_runtimes import runtime_names

    return runtime_names()


def anchors() -> list[str]:
    from jomp_evaluation.anchors import ANCHORS

    return [*ANCHORS, "none"]
