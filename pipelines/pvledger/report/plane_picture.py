"""The yield on every plane as a compass: flat in the middle, upright at the rim."""

from html import escape

import numpy as np
from scipy.interpolate import RectBivariateSpline

from pvledger.prediction.planes import PlaneStudy
from pvledger.report.colours import MEASURED_RAMP, NO_DATA, REPAIRED
from pvledger.report.pictures import png_address

# Per cent of the best. The bands narrow towards the peak, where the choices are made.
EDGES = (40, 50, 60, 70, 80, 90, 95, 98)
CENTRE_X, CENTRE_Y, RADIUS = 290, 340, 225
KEY_X = 580
PIXELS = 900
COMPASS = ("NE", "E", "SE", "S", "SW", "W", "NW", "N")
# The ramp's five colours, and the four midway between them.
STOPS = np.array([list(bytes.fromhex(colour[1:])) for colour in MEASURED_RAMP]).repeat(2, axis=0)
COLOURS = tuple(f"#{bytes(mixed.tolist()).hex()}" for mixed in (STOPS[:-1] + STOPS[1:]) // 2)


def plane_picture(study: PlaneStudy) -> str:
    """An SVG file that stands alone."""
    site, best = study.site, study.best
    name = "".join(character for character in site.id if character.isprintable())
    title = escape(f"Site {name}: annual yield by tilt and azimuth")
    share = 100 * study.present_kwh / study.best_kwh
    elements = [
        f'<title>{title}</title><rect width="100%" height="100%" fill="{NO_DATA}"/>',
        f'<text x="20" y="32" font-size="18" font-weight="bold">{title}</text>',
        f'<text x="20" y="56">Best: tilt {best.tilt:g}°, azimuth {best.azimuth:g}°, '
        f"{study.best_kwh:,.0f} kWh. Present: {study.present_kwh:,.0f} kWh, {share:.1f} % of that.</text>",
        f'<image x="{CENTRE_X - RADIUS}" y="{CENTRE_Y - RADIUS}" width="{2 * RADIUS}" height="{2 * RADIUS}" '
        f'href="{_bands(study)}"/>',
        *_axes(),
        *(_present(*_at(a.tilt, a.azimuth), str(n)) for n, a in enumerate(site.arrays, 1)),
        _best(*_at(best.tilt, best.azimuth)),
        *_key(),
    ]
    return (
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 740 615" width="740" height="615" role="img" '
        f'font-family="sans-serif" font-size="13" fill="{REPAIRED}">\n' + "\n".join(elements) + "\n</svg>\n"
    )


def _bands(study: PlaneStudy) -> str:
    percent = 100 * study.grid_kwh / study.best_kwh
    # Three turns, so that the spline has no seam at north.
    azimuths = np.concatenate([percent.columns + turn for turn in (-360, 0, 360)])
    spline = RectBivariateSpline(percent.index, azimuths, np.tile(percent, 3))
    east, north = np.meshgrid(np.linspace(-90, 90, PIXELS), np.linspace(90, -90, PIXELS))
    tilt = np.hypot(east, north)
    bands = np.digitize(spline.ev(tilt, np.degrees(np.arctan2(east, north))), EDGES)
    return png_address(np.where(tilt <= 90, bands, len(COLOURS)), (), (*COLOURS, NO_DATA))


def _at(tilt: float, azimuth: float) -> tuple[float, float]:
    reach, angle = RADIUS * tilt / 90, np.radians(azimuth)
    return round(CENTRE_X + reach * np.sin(angle), 1), round(CENTRE_Y - reach * np.cos(angle), 1)


def _axes() -> list[str]:
    line = 'fill="none" stroke="white" stroke-opacity="0.55"'
    elements = []
    for number, point in enumerate(COMPASS, 1):
        x, y = _at(90, 45 * number)
        elements.append(f'<path d="M{CENTRE_X} {CENTRE_Y}L{x} {y}" {line}/>')
        x, y = _at(97 if point in "NS" else 103, 45 * number)
        elements.append(f'<text x="{x}" y="{y + 5}" text-anchor="middle">{point} {45 * number}°</text>')
    for tilt in range(15, 90, 15):
        elements.append(f'<circle cx="{CENTRE_X}" cy="{CENTRE_Y}" r="{RADIUS * tilt / 90}" {line}/>')
        x, y = _at(tilt, 0)
        elements.append(
            f'<text x="{x + 4}" y="{y - 3}" font-size="12" fill="white" stroke="{REPAIRED}" stroke-width="2" '
            f'paint-order="stroke">{"tilt " * (tilt == 75)}{tilt}°</text>'
        )
    return elements


def _best(x: float, y: float) -> str:
    return f'<path class="best" d="M{x} {y}m0 -7l6 7l-6 7l-6 -7z" stroke="white"/>'


def _present(x: float, y: float, label: str) -> str:
    return (
        f'<circle class="present" cx="{x}" cy="{y}" r="9" fill="white" stroke="{REPAIRED}"/>'
        f'<text x="{x}" y="{y + 4}" font-size="11" text-anchor="middle">{label}</text>'
    )


def _key() -> list[str]:
    labels = [f"under {EDGES[0]}", *(f"{a} to {b}" for a, b in zip(EDGES, (*EDGES[1:], 100), strict=True))]
    elements = [f'<text x="{KEY_X}" y="170" font-weight="bold">% of the best</text>']
    for row, (colour, label) in enumerate(zip(COLOURS[::-1], labels[::-1], strict=True)):
        elements.append(f'<rect x="{KEY_X}" y="{184 + 24 * row}" width="22" height="22" fill="{colour}"/>')
        elements.append(f'<text x="{KEY_X + 30}" y="{200 + 24 * row}">{label}</text>')
    return [
        *elements,
        _best(KEY_X + 11, 435) + f'<text x="{KEY_X + 30}" y="440">Best plane</text>',
        _present(KEY_X + 11, 462, "1") + f'<text x="{KEY_X + 30}" y="467">Present array</text>',
    ]
