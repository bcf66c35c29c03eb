"""Stage 6: the result folder. A record goes in, files come out, and back."""

SUMMARY, DECISIONS, COORDINATES, STEPS = RESULT_FILES = (
    "summary.json",
    "decisions.npy",
    "coordinates.txt",
    "steps.csv",
)
# Only a run that chooses a set, or that learns a model, has these.
RECOMMENDATIONS, MODEL = ANSWER_FILES = ("recommendations.csv", "model.json")
# Each holder of a file writes its own.
ASSIGNMENTS = "assignments.csv"
# Describes a run while it is under way, for --resume to compare against.
UNFINISHED = "unfinished.json"
# How far a run or a stream is.
STATUS = "status.json"
# A stream's checkpoint, and the folder of the lines that its sites have read.
STREAM, JOURNAL = "stream.json", "journal"
