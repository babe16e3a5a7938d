"""The slots of the jobs that belong to no one topic of the panel. Each topic has its own too."""

PREVIEW, SOLVE, FIT, OPEN, EXPORT = "preview", "solve", "fit", "open", "export"
INSTALL = "install"  # of the fast solver
ANSWER = "answer"  # of a dialog
PREPARE, FRESHNESS = "prepare", "freshness"

UNASKED = (PREVIEW, PREPARE, FRESHNESS)
OF_ANY_RUN = (PREVIEW, SOLVE, FIT, OPEN, EXPORT, INSTALL)  # these outlast a run
