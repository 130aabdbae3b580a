"""The models, in a folder for each kind of record. In each, ``model.py`` is the definition and ``fit.py`` predicts.

=========================  ======================================================================================
``ratings/markov``         Mizutani (2016), section 2.4.1: the Markov deterioration hazard model
``ratings/hidden``         Mizutani (2016), chapter 2: a change of rating scale
``ratings/defects``        Mizutani (2016), chapter 4: several defects joined by a copula
``ratings/mixed``          Okubo, Chun and Mishima (2018): the mixed Markov model
``ratings/multi_state``    rekka's own: any mix of ``ratings/parts``. Its ``fit.py`` serves every model of ratings
``ratings/maintained``     Its preset for deterioration and repair together
``ratings/semi_markov``    Its preset for ageing within a rating
``ratings/elements``       rekka's own: quantities in condition states
``lifetimes/weibull``      Mizutani (2016), section 5.3.1; also the lamps and ballasts of both tunnel papers
``lifetimes/mixed``        Mizutani (2016), chapter 5: the two-dimensional mixed Weibull model
``lifetimes/accelerated``  Log-normal, log-logistic, gamma and Weibull lives, of which some may never end
``repeated``               rekka's own: a log of failures that can happen again to one asset
``indicators``             Mizutani (2016), chapter 3: a continuous indicator
``indicators/paths``       rekka's own: each asset has its own level and speed
``counts``                 Kaito, Kobayashi, Katoh and Ikuta (received 2006): road obstacles
``illuminance``            Hirakawa, Obama, Hayashi and Kaito (received 2014): light on a tunnel's road
=========================  ======================================================================================

The decision problems are in ``rekka.decisions``: ``lighting`` is Hirakawa, Mizutani, Obama and Kaito (received 2014),
``light_risk`` and ``patrols`` follow from the last two rows, and ``inspection`` costs the ratings' models.

``base`` holds what all are built from. ``parts`` only keeps some old import paths working.
"""
