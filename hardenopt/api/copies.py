"""What the verbs that read a study's files again, or copy them, share."""

from pathlib import Path

from hardenopt.api.study import Study, StudyLike, model_of, varied
from hardenopt.errors import InputError, Problem
from hardenopt.simulation.model import Model
from hardenopt.study.ac_tables import ac_paths


def from_files(study: StudyLike) -> Model:
    """The study as its files have it. One that was loaded before they changed is refused."""
    model = varied(study, {})
    if isinstance(study, Study) and model.input_hash != model_of(study).input_hash:
        raise InputError(Problem("the study's files have changed", "Load it again."))
    return model


def check_other_folder(model: Model, out: Path) -> None:
    if out.resolve() == model.study.folder:
        fix = "Choose another folder: the study itself is never changed."
        raise InputError(Problem("--out is the study's own folder", fix, str(out)))


def hazard_and_ac_files(model: Model) -> list[Path]:
    hazards = (path for events in model.hazards.values() for path in events.files)
    return [*hazards, *(path for path in ac_paths(model.study) if path.is_file())]
