"""The method as a report states it, a paragraph at a time."""

from electrolevel.reasons import N_

METHOD = (
    N_(
        "Each reading is calibrated, corrected for temperature where that is set up, and taken "
        "from the baseline. x runs along the face from the plinth. Deflection is normal to the "
        "face and positive into the rockfill; a positive moment puts the water face in tension."
    ),
    N_(
        "The incremental analysis adds up s·tan θ over the gaps s between working sensors. The "
        "sequential analysis fits a curve to the rotations θ: deflection is its integral, and the "
        "moment is M = EI·θ′, for an uncracked strip 1 m wide. The figures in this report are "
        "sequential. The cracking moment is Mf = 0.2586·h²·ftk. Where |M| exceeds Mf, M is an "
        "overestimate. Shrinkage and loads from before the baseline are not in M."
    ),
    N_(
        "A standard deviation (sd) covers noise and interpolation, and a band is ±1.96 of it. "
        "Neither covers an error common to all sensors, the error in EI, or a bend narrower than "
        "the sensors' spacing. Maxima are taken from every stored result, suspect ones included. "
        "The largest deflection and cracking ratio are also sought between the sensors. Plots "
        "against time are thinned, and keep their peaks."
    ),
    N_(
        "The slab model, where there is one, is a cross-section of rockfill in plane strain, or "
        "else a beam on springs, whose stiffness is fitted to the rotations. The stress at an "
        "opening is elastic, by finite elements, from the measured moment and shear."
    ),
    N_(
        "An expected value is a regression on the level, the season and time, fitted to earlier "
        "readings. A sensor is in doubt if it departs from that while its neighbours do not; a "
        "very local movement looks the same. No reading is dropped or corrected for that."
    ),
)
