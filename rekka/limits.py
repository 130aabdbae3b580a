"""The sizes past which input is refused. Each is well above a national inventory."""

from rekka.messages.errors import DataError
from rekka.messages.wording import sentences

FILE_BYTES = 4 * 2**30
FILE_CELLS = 500_000_000
ARCHIVE_BYTES = 2**31
ARCHIVE_FILES = 2_000
ELEMENTS = 20_000_000
JSON_OBJECTS = 50_000_000
JSON_RECORDS = 2_000_000
JSON_RECORD_CHARACTERS = 2**20
WORKBOOK_BYTES = 2**30
WORKBOOK_CELLS = 50_000_000
ROWS = 50_000_000
COLUMNS = 2_000
STATES = 30
TERMS = 200
SEARCH_TERMS = 10  # If every subset is tried.
STEPWISE_TERMS = 100
INSPECTIONS = 2_000
LIGHTING_TIMES = 500
STRIPS = 30
ROAD_CELLS = 5_000_000
PLAN_YEARS = 200
PLAN_RUNS = 1_000_000
TREATMENTS = 100
SITUATIONS = 300
FUNDS = 20
ACTIONS = 500
PLAN_STATES = 20_000
PLAN_VALUES = 2_000_000_000
FIGURE_LINES = 2_000
PREDICTION_VALUES = 250_000_000


def check(size: float, limit: int, what: str, remedy: str = "") -> None:
    """Refuse ``size`` of ``what`` (a plural, such as "rows in 'a.csv'") if it is past ``limit``."""
    if size > limit:
        raise DataError(sentences(f"The limit is {limit:,} {what}; here there are {size:,.0f}.", remedy))
