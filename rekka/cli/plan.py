"""``rekka plan``."""

from rekka.cli.flags import command
from rekka.cli.head_start import compile_for_ratings
from rekka.cli.messages import plainly
from rekka.cli.options import (
    FitOptions,
    MapOptions,
    ModelOptions,
    PlanOptions,
    PlanOutputs,
    PlanReadOptions,
    PlanRecordOptions,
    ProgrammeOptions,
    ProjectOptions,
)
from rekka.cli.outputs import output_files
from rekka.support.files import check_outputs


@command
def plan(
    planning: PlanOptions,
    outputs: PlanOutputs,
    naming: ProgrammeOptions,
    joining: ProjectOptions,
    mapping: MapOptions,
    reading: PlanReadOptions,
    recording: PlanRecordOptions,
    modelling: ModelOptions,
    fitting: FitOptions,
) -> None:
    """Plan the repairs of the assets in FILES under a yearly budget, or to targets and deadlines.

    NBI, SNBI and xROAD files need only a --budget: the first draft then rests on rekka's starting costs.

    It fits a model of ratings as `rekka fit` does, with the same flags, unless --fit gives a saved one. With --fit,
    FILES may be a table with a row for each asset and today's --rating. To plan from measurements, give --value in
    place of --rating, and thresholds as --scale.

    \b
    Example:
      rekka plan data/simulated_whole_bridges.csv --asset bridge --time inspected \\
        --scale a,b,c,d --size area --interval 5 --treatments data/made_up_bridge_treatments.csv \\
        --budget 600e6 --horizon 20 --programme programme.xlsx
    """
    read = [*reading.files, planning.fit, planning.treatments, planning.committed]
    read += [planning.stays, planning.previous, planning.done, mapping.geometry]
    written = [outputs.excluded, outputs.save_fit, outputs.save, outputs.works, outputs.report]
    written += [outputs.programme, outputs.geojson, outputs.document]
    with plainly(fitting.progress), output_files() as files:
        check_outputs(filter(None, read), filter(None, written))
        compile_for_ratings(recording)
        from rekka.cli.planning import run

        run(reading, recording, modelling, fitting, planning, naming, joining, mapping, outputs, files)
