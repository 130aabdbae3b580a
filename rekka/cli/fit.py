"""``rekka fit``."""

from rekka.cli.flags import command
from rekka.cli.head_start import compile_for_ratings
from rekka.cli.messages import plainly
from rekka.cli.options import AdviceOptions, FitOptions, FitOutputs, ModelOptions, ReadOptions, RecordOptions
from rekka.cli.outputs import output_files
from rekka.support.files import check_outputs


@command
def fit(
    reading: ReadOptions,
    recording: RecordOptions,
    modelling: ModelOptions,
    outputs: FitOutputs,
    fitting: FitOptions,
    advising: AdviceOptions,
) -> None:
    """Fit a deterioration model to the records in FILES, and print its summary.

    FILES are CSV, TSV, Excel or Parquet, zipped or not. --rating, --event, --censored, --lower, --failed, --log,
    --count, --value, --states, --defect or --illuminance says what they hold. NBI, InfoBridge, SNBI and xROAD files
    are recognised, and need no flags: the deck's rating, or xROAD's grade, is fitted unless --rating names another. So
    are US element files, which are fitted by kind of element.

    \b
    Example:
      rekka fit data/simulated_bridges.csv --asset bridge --time inspected --rating rating \\
        --scale a,b,c,d,e --formula "~ coastal" --report report.html --save bridges.nc
    """
    written = [file for file in (outputs.excluded, outputs.save, advising.advice, outputs.report) if file]
    with plainly(fitting.progress), output_files() as files:
        check_outputs([*reading.files, *filter(None, [recording.lamps, recording.log])], written)
        compile_for_ratings(recording)
        from rekka.cli.job import run

        run(reading, recording, modelling, fitting, advising, outputs, files)
