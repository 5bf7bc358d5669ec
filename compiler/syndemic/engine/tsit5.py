"""The explicit method of order 5(4), with its free interpolant of order 4.

Tsitouras (2011), Runge-Kutta pairs of order 5(4) satisfying only the first column simplifying assumption.
"""

from syndemic.engine.codegen import Model
from syndemic.engine.lanes import Mask, Real

# fmt: off
NODES = (0.161, 0.327, 0.9, 0.9800255409045097, 1.0, 1.0)
A = (
    (0.161,),
    (-0.008480655492356989, 0.335480655492357),
    (2.897153057105493, -6.359448489975075, 4.3622954328695815),
    (5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525),
    (5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401, -0.028269050394068383),
    (0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081, 2.324710524099774),
)
ERROR = (-0.00178001105222577714, -0.0008164344596567469, 0.007880878010261995, -0.1447110071732629,
         0.5823571654525552, -0.45808210592918697, 1 / 66)
DENSE = (  # the stages' weights in the coefficients of theta, ..., theta^4
    (1.0,),
    (-2.763706197274826, 0.1317, 3.9302962368947516, -12.411077166933676, 37.50931341651104,
     -27.896526289197286, 1.5),
    (2.9132554618219126, -0.2234, -5.941033872131505, 30.33818863028232, -88.1789048947664,
     65.09189467479366, -4.0),
    (-1.0530884977290216, 0.1017, 2.490627285651253, -16.548102889244902, 47.37952196281928,
     -34.87065786149661, 2.5),
)
# fmt: on


class Tsit5:
    def __init__(self, model: Model) -> None:
        self.model = model

    def attempt(self, h: Real) -> Real:
        """Sets `y1` and `dense` for a step from `y`, and returns its squared error."""
        m, code, r = self.model, self.model.code, self.model.r
        k = [m.f0, *[code.array(m.n) for _ in A]]
        for s, (node, row) in enumerate(zip(NODES, A, strict=True)):
            with code.range(m.n) as i:
                if s:
                    k[s][i] = m.slope[i]
                m.stage[i] = m.y[i] + h * code.dot((a, k[j][i]) for j, a in enumerate(row))
            r.stage_time = (r.t + node * h).at_most(r.stop)
            m.run("rhs")
        k[-1] = m.slope
        with code.range(m.n) as i:
            m.y1[i], m.dense[0][i] = m.stage[i], m.y[i]
            slopes = [each[i] for each in k]
            for term, weights in zip(m.dense[1:], DENSE, strict=True):
                term[i] = h * code.dot(zip(weights, slopes, strict=False))
        return m.error_norm(lambda i: h * code.dot((e, k[j][i]) for j, e in enumerate(ERROR)))

    def accept(self, where: Mask) -> None:
        """The last stage of one step is the first of the next."""
        m = self.model
        with m.code.range(m.n) as i:
            m.f0[i] = where.choose(m.slope[i], m.f0[i])
