"""A symbol for each type of equipment, as an SVG path."""

BOX = "M-1 -.8H1V.8H-1Z"
_DISC = "M-1 0A1 1 0 1 0 1 0A1 1 0 1 0 -1 0Z"
_VALVE = "M-1 -.7V.7L1 -.7V.7Z"
_COIL = "M-.8 0L-.4 -.5L0 .5L.4 -.5L.8 0L.4 -.5L0 .5L-.4 -.5Z"
_CASING = "M-1 -1L1 -.45V.45L-1 1Z"

# Each path lies within about ±1, and is drawn for a flow to the right. A type that is not listed is drawn as a box.
SYMBOLS = {
    "junction": "M-.3 0A.3 .3 0 1 0 .3 0A.3 .3 0 1 0 -.3 0Z",
    "source": "M-.8 -.7H.2L.9 0L.2 .7H-.8Z",
    "consumer": "M0 -.8L.8 0L0 .8L-.8 0Z",
    "leak": "M0 -.8L.55 .3A.6 .6 0 1 1 -.55 .3Z",
    "tank": "M-1 -.7L0 -1.1L1 -.7V1H-1Z",
    "receiver": "M-.6 -.6A.6 .6 0 0 1 .6 -.6V.6A.6 .6 0 0 1 -.6 .6Z",
    "separator": "M-.6 -.6A.6 .6 0 0 1 .6 -.6V.6A.6 .6 0 0 1 -.6 .6ZM-.6 .3H.6",
    "expansion_vessel": _DISC + "M-1 0H1",
    "pipe": "M-.35 -.4L.5 0L-.35 .4Z",
    "pump": _DISC + "M-.5 -.85L1 0L-.5 .85",
    "blower": _DISC + "M-.7 -.7L.7 .7M-.7 .7L.7 -.7",
    "compressor": _CASING,
    "screw_compressor": _CASING + "M-.6 -.5L-.2 .5M0 -.4L.4 .4",
    "valve": _VALVE,
    "check_valve": "M-.8 -.7L.7 0L-.8 .7ZM.8 -.8V.8",
    "regulator": _VALVE + "M0 0V-1M-.5 -1H.5",
    "anti_surge_valve": _VALVE + "M0 0V-1M-.4 -1H.4V-1.4H-.4Z",
    "heater": _DISC + _COIL,
    "heat_exchanger": _DISC + _COIL + "M0 -1V-1.4M0 1V1.4",
    "heat_consumer": BOX + "M-.5 -.8V.8M0 -.8V.8M.5 -.8V.8",
    "air_cooler": BOX + "M-.7 -.3V.3L.7 -.3V.3Z",
    "filter": "M0 -1L1 0L0 1L-1 0ZM0 -1V1",
    "dryer": "M0 -1L1 0L0 1L-1 0ZM-.5 -.5H.5M-.5 .5H.5",
    "meter": "M-.3 -.9V-.2M-.3 .9V.2M.3 -.9V-.2M.3 .9V.2",
    "restriction": "M-.8 -.8Q0 0 .8 -.8ZM-.8 .8Q0 0 .8 .8Z",
}
