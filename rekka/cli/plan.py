"""``rekka plan``."""

from rekka.cli.flags import command
from rekka.cli.head_start import compile_for_ratings
from rekka.cli.messages import plainly
from rekka.cli.options import FitOptions, ModelOptions, PlanOptions, PlanOutputs, PlanReadOptions, PlanRecordOptions
from rekka.cli.outputs import output_files
from rekka.support.files import check_outputs


@command
def plan(
    planning: PlanOptions,
    outputs: PlanOutputs,
    reading: PlanReadOptions,
    recording: PlanRecordOptions,
    modelling: ModelOptions,
    fitting: FitOptions,
) -> None:
    """Plan the repairs of the assets in FILES under a yearly budget, or to targets and deadlines.

    It fits a model of ratings as `rekka fit` does, with the same flags, unless --fit gives a saved one. With --fit,
    FILES may be a table with a row for each asset and today's --rating. To plan from measurements, give --fit a
    saved DegradationPath, and --scale its thresholds.

    \b
    Example:
      rekka plan data/simulated_bridges.csv --asset bridge --time inspected --rating rating \\
        --scale a,b,c,d,e --size area --interval 5 --treatments data/made_up_treatments.csv \\
        --penalty c=300,d=2500,e=15000 --budget 400e6 --horizon 20 --report plan.html
    """
    written = list(filter(None, [outputs.excluded, outputs.save_fit, outputs.save, outputs.works, outputs.report]))
    with plainly(fitting.progress), output_files() as files:
        check_outputs([*reading.files, *filter(None, [planning.fit, planning.treatments, planning.committed])], written)
        compile_for_ratings(recording)
        from rekka.cli.planning import run

        run(reading, recording, modelling, fitting, planning, outputs, files)
