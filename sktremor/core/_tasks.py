"""The tasks of a neurological examination, by the names that PADS gives them in channels."""

TASK_KINDS = {
    "rest": ("Relaxed1", "Relaxed2", "RelaxedTask1", "RelaxedTask2"),
    "posture": ("StretchHold", "HoldWeight"),
    "movement": ("DrinkGlas", "CrossArms", "TouchNose"),
}
EXAMINATION_TASKS = (
    *(task for tasks in TASK_KINDS.values() for task in tasks),
    "Entrainment1",
    "Entrainment2",
)
