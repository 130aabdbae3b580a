"""``rekka renew``."""

from rekka.cli.flags import command
from rekka.cli.messages import plainly
from rekka.cli.options import FitOptions, MapOptions, ModelOptions, PlanReadOptions, RecordOptions
from rekka.cli.outputs import output_files
from rekka.cli.renew_options import RenewalOptions, RenewalOutputs
from rekka.support.files import check_outputs


@command
def renew(
    renewing: RenewalOptions,
    outputs: RenewalOutputs,
    mapping: MapOptions,
    reading: PlanReadOptions,
    recording: RecordOptions,
    modelling: ModelOptions,
    fitting: FitOptions,
) -> None:
    """Plan which pipes, lamps or machines to replace in which year, within a budget or a limit on failures.

    It fits the lifetimes in FILES as `rekka fit` does, and plans for the units that still work. With --log, FILES are a
    register, and the log has its assets' repeated failures. With --fit, FILES may be a table with today's --age.

    \b
    Example:
      rekka renew data/simulated_pipes.csv --log data/simulated_breaks.csv --asset pipe --installed laid \\
        --failed date --formula "~ material + np.log(length)" --method mle --size length --replace 400 \\
        --each-failure 40000 --new material=ductile --budget 400e3 --programme programme.xlsx
    """
    read = [*reading.files, recording.log, renewing.fit, renewing.committed, mapping.geometry]
    written = [outputs.excluded, outputs.save_fit, outputs.save, outputs.works, outputs.report]
    with plainly(fitting.progress), output_files() as files:
        check_outputs(filter(None, read), filter(None, [*written, outputs.programme, outputs.geojson]))
        from rekka.cli.renewing import run

        run(reading, recording, modelling, fitting, renewing, mapping, outputs, files)
