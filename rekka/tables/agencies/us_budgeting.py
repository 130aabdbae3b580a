"""A US state's programme, and its starting costs in dollars per square metre of deck."""

from rekka.messages.phrases import Heading, Phrase
from rekka.tables.agencies.budgeting import DOLLARS, Budgeting, StartingTreatment

# The work types of 23 CFR 515.5, but for initial construction, which no plan of repairs holds.
_MAINTENANCE = Phrase("maintenance")
_PRESERVATION = Phrase("preservation")
_REHABILITATION = Phrase("rehabilitation")
_RECONSTRUCTION = Phrase("reconstruction")

_FHWA = Phrase(
    "FHWA, Bridge Replacement Unit Costs 2024, as others quote it: $429 a square foot on the National Highway System, "
    "used here for all bridges. It is $382 off that system, and states run from $109 to $1,606."
)
_FHWA_SHARE = Phrase(
    "68% of the cost of replacement, by a convention in the 2017 edition of FHWA's Bridge Replacement Unit Costs."
)
_BENCHMARK = Phrase(
    "A research benchmark of a Virginia network, from public code that appears to be that of arXiv 2401.12455. It is "
    "no agency's price."
)
_AS_DECK = Phrase("Assumed to equal the major work on a deck: no published cost was found.")
_AS_BRIDGE = Phrase("Assumed to equal a bridge's: FHWA's costs leave out culverts.")

_MINOR = {7: {8: 0.6, 7: 0.4}, 6: {7: 0.8, 6: 0.2}}
_MAJOR = {5: {7: 0.8, 6: 0.2}, 4: {7: 0.5, 6: 0.5}}

US_BUDGETING = Budgeting(
    currency=DOLLARS,
    first_month=7,
    names_year_by_end=True,
    particulars={
        "county": Heading("county"),
        "year_built": Heading("year built"),
        "national_highway_system": Heading("National Highway System"),
    },
    locality="county",
    work_types=(_MAINTENANCE, _PRESERVATION, _REHABILITATION, _RECONSTRUCTION),
    treatments=(
        StartingTreatment("deck", Phrase("minor deck repair"), _PRESERVATION, 400, _MINOR, _BENCHMARK),
        StartingTreatment("deck", Phrase("major deck repair"), _REHABILITATION, 1200, _MAJOR, _BENCHMARK),
        StartingTreatment("deck", Phrase("new deck"), _REHABILITATION, 2650, {4: 9}, _BENCHMARK),
        StartingTreatment("superstructure", Phrase("superstructure repair"), _REHABILITATION, 1200, _MAJOR, _AS_DECK),
        StartingTreatment("substructure", Phrase("substructure repair"), _REHABILITATION, 1200, _MAJOR, _AS_DECK),
        StartingTreatment("bridge", Phrase("rehabilitate bridge"), _REHABILITATION, 3140, {5: 8, 4: 7}, _FHWA_SHARE),
        StartingTreatment("bridge", Phrase("replace bridge"), _RECONSTRUCTION, 4620, {5: 9, 4: 9}, _FHWA),
        StartingTreatment("culvert", Phrase("culvert repair"), _REHABILITATION, 1200, _MAJOR, _AS_DECK),
        StartingTreatment("culvert", Phrase("replace culvert"), _RECONSTRUCTION, 4620, {5: 9, 4: 9}, _AS_BRIDGE),
    ),
)
