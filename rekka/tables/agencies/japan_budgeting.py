"""A Japanese municipality's programme, and its starting costs in yen per square metre of deck."""

from rekka.messages.phrases import Heading, Phrase
from rekka.tables.agencies.budgeting import LIFE_EXTENSION_PLAN, YEN, Budgeting, StartingTreatment

RETIRING = "status = closed; listed_work = removal"

_REPAIR = Phrase("repair work")
_REPLACEMENT = Phrase("replacement work")
_REMOVAL = Phrase("removal work")

_NO_SOURCE = Phrase("Assumed: no published cost was found.")
_MINISTRY = Phrase(
    "The renewal cost of the Ministry of Internal Affairs and Communications (公共施設等更新費用試算ソフト), as "
    "Kakogawa's 公共施設等総合管理計画 quotes it. Its prices are believed to be of about 2011."
)

_PREVENTIVE = {"II": {"I": 0.8, "II": 0.2}}
_CORRECTIVE = {"III": {"I": 0.6, "II": 0.4}}
_GONE = dict.fromkeys(["I", "II", "III", "IV"], "removed")

JAPAN_BUDGETING = Budgeting(
    currency=YEN,
    first_month=4,
    programme_years=10,
    form=LIFE_EXTENSION_PLAN,
    particulars={
        "route": Heading("route name"),
        "year_built": Heading("year built"),
        "length": Heading("length (m)"),
        "deck_width": Heading("width (m)"),
    },
    locality="municipality",
    work_types=(_REPAIR, _REPLACEMENT),
    treatments=(
        StartingTreatment("", Phrase("preventive repair"), _REPAIR, 20_000, _PREVENTIVE, _NO_SOURCE, 500_000),
        StartingTreatment("", Phrase("corrective repair"), _REPAIR, 80_000, _CORRECTIVE, _NO_SOURCE, 2_000_000),
        StartingTreatment("", Phrase("replace bridge"), _REPLACEMENT, 448_000, {"III": "I", "IV": "I"}, _MINISTRY),
        StartingTreatment("", Phrase("remove bridge"), _REMOVAL, 100_000, _GONE, _NO_SOURCE, 2_000_000, RETIRING),
    ),
)
