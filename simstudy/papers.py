"""Makes `experiments/<paper>/` importable as `simstudy.papers.<paper>`, in a checkout or a wheel."""

from simstudy.locations import bundled

__path__ = [str(bundled("experiments"))]
