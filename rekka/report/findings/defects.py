"""What a report says about several defects."""

import dataclasses

from rekka.messages.phrases import rendered
from rekka.messages.wording import prefixed
from rekka.models.ratings.defects.fit import CopulaMarkovFit
from rekka.report.blocks import Section
from rekka.report.findings import ratings
from rekka.report.registry import report_headline, report_sections


@report_headline.register
def headline(fit: CopulaMarkovFit) -> str:
    return "\n".join(rendered(prefixed(name, ratings.headline(fit.defect(name)))) for name in fit.records)


@report_sections.register
def sections(fit: CopulaMarkovFit) -> list[Section]:
    result = []
    for name in fit.defects:
        lives = ratings.lives(fit.defect(name))
        headlines: list[str] = [prefixed(name, line) for line in lives.headlines]
        result.append(dataclasses.replace(lives, title=prefixed(lives.title, name), headlines=headlines))
    return result
