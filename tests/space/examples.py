"""Models with a spread, and their regions."""

import hawkes_lab as hl
from tests.space.naive import Ell

FLAT, DATE_LINE = Ell(), Ell((179.95, -40.0), 0.12, geographic=True)
MARKED = {
    "impact": hl.ExponentialImpact("mag", alpha=1.0, reference=3.0),
    "marks": hl.GutenbergRichter(b=1.0, cutoff=3.0),
}
ETAS = hl.Hawkes(
    baseline=1.0,
    kernel=hl.Omori(K=0.04, c=0.01, p=1.2),
    spread=hl.PowerLawSpread(d=0.02, q=1.6, gamma=0.8),
    region=FLAT.region,
    **MARKED,
)
PLAIN = hl.Hawkes(
    baseline=1.0,
    kernel=hl.Exponential(branching=0.6, decay=2.0),
    spread=hl.GaussianSpread(sigma=0.5),
    region=FLAT.region,
)
TWO = PLAIN.rebuilt(
    baseline=[0.6, 0.4],
    kernel=hl.Exponential(branching=[[0.4, 0.2], [0.3, 0.3]], decay=[[2.0, 1.0], [4.0, 3.0]]),
    spread=hl.GaussianSpread(sigma=[[0.3, 0.8], [0.5, 0.2]]),
    types=["a", "b"],
)
