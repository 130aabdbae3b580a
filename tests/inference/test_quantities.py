import numpy as np
import pytest

import rekka
from rekka.inference.diagnosis import Diagnosis
from rekka.inference.quantities import as_phrases
from rekka.messages.phrases import Message, Phrase, Reader

JAPANESE = Reader("ja")


def thin_records():
    known = rekka.MarkovHazard().with_parameters(beta=np.log([[0.3], [1e-6]]), scale=[9, 8, 7])
    return known.simulate(assets=40, times=[0, 2], seed=0)


@pytest.mark.filterwarnings("ignore::rekka.RekkaWarning")
def test_the_names_of_quantities_stay_phrases_in_a_thinned_and_saved_fit(tmp_path):
    fit = rekka.MarkovHazard().fit(thin_records(), method="laplace", seed=0)
    assert fit.posterior["quantity"].dtype.kind == "U"
    fit.thin(200).save(tmp_path / "fit.nc")
    loaded = rekka.load(tmp_path / "fit.nc")

    def caution():
        return next(each for each in loaded.diagnose().cautions if each.code == "prior-dominated")

    assert "'stay in 8'" in caution() and "健全度8の滞在期間" in caution().render(JAPANESE)
    del loaded.idata.attrs["phrases"]  # As in a file of format 1.
    assert "'stay in 8'" in caution().render(JAPANESE)
    life, other = as_phrases(loaded.idata, ["life", "phi"])
    assert life.render(JAPANESE) == "寿命" and not isinstance(other, Phrase)


def test_a_prefix_keeps_a_warning_s_code_and_wording():
    caution = Message("no-repairs", "No rating ever improves, so MarkovHazard would do as well.")
    with pytest.warns(rekka.PriorWarning) as caught:
        Diagnosis((), (), (caution, "A {plain} line.")).warn("deck: ")
    own, plain = (each.message for each in caught)
    assert own.code == "no-repairs" and own.args[0].render(JAPANESE) == "deck: " + caution.render(JAPANESE)
    assert (plain.code, str(plain)) == ("", "deck: A {plain} line.")


def test_an_inventory_counts_its_reasons_as_phrases():
    known = rekka.MarkovHazard().with_parameters(beta=np.log([[0.3], [0.1]]), scale=[9, 8, 7])
    records = known.simulate(assets=3, times=[[0, 2], [0, 2], [3, 5]], seed=0)
    ((reason, count),) = known.inventory(records, since=4).reason_counts().items()
    assert (reason, count, reason.render(JAPANESE)) == ("not rated since 4", 2, "4以降の健全度がない")
