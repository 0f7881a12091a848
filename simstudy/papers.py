"""Makes `experiments/<paper>/` importable as `simstudy.papers.<paper>`, wherever it is."""

from simstudy.locations import bundled

__path__ = [str(bundled("experiments"))]
