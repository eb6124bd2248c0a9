"""Prints field_angles.csv: stars, orbits and attitudes, with the field angles that ERFA gives.

It needs numpy, scipy and pyerfa.
"""

import erfa
import numpy as np
from scipy.spatial.transform import Rotation, Slerp

BASIC_ANGLE = np.radians(106.5)
MAS = np.radians(1 / 3.6e6)
KM_S_PER_AU_DAY = erfa.DAU / 1000 / erfa.DAYSEC
EPOCH = 2015.5
COLUMNS = (
    "obmt,fov,ra,dec,parallax,pmra,pmdec,x,y,z,vx,vy,vz,sun_x,sun_y,sun_z,"
    "qx0,qy0,qz0,qw0,qx1,qy1,qz1,qw1,share,eta,zeta"
)


def case(random: np.random.Generator) -> list[float]:
    """One star near the middle of a field of view, 45 degrees or more from the Sun."""
    obmt, fov = random.uniform(1078, 9000), random.integers(1, 3)
    date = 2457023.75 + (obmt - 1717.6256) / 4
    heliocentric, barycentric = erfa.epv00(date, 0.0)
    position, velocity = 1.01 * barycentric["p"], 1.01 * barycentric["v"]
    sun = barycentric["p"] - heliocentric["p"]
    distance, away = erfa.pn(position - sun)

    centre = BASIC_ANGLE * (1.5 - fov)
    while True:
        first = Rotation.random(random_state=random)
        ra, dec = erfa.c2s(first.apply(erfa.s2c(centre, 0.003)))
        if erfa.s2c(ra, dec) @ away > -np.cos(np.pi / 4):
            break
    second, share = first * Rotation.from_rotvec([2e-5, -1e-5, 0.0087]), random.uniform()
    parallax, pmra, pmdec = random.uniform(1, 550), *random.normal(0, 3000, 2)

    years = erfa.epj(date, 0.0) - EPOCH
    motion = (pmra * MAS / np.cos(dec), pmdec * MAS, parallax / 1000, 0.0)
    deflected = erfa.ldsun(erfa.pmpx(ra, dec, *motion, years, position), away, distance)
    beta = velocity / erfa.DC
    apparent = erfa.ab(deflected, beta, distance, np.sqrt(1 - beta @ beta))
    attitude = Slerp([0, 1], Rotation.concatenate([first, second]))(share)
    azimuth, zeta = erfa.c2s(attitude.inv().apply(apparent))

    star = [np.degrees(ra), np.degrees(dec), parallax, pmra, pmdec]
    orbit = [*position, *velocity * KM_S_PER_AU_DAY, *sun]
    # A quaternion and its negative are the same attitude.
    attitudes = [*first.as_quat(), *-second.as_quat(), share]
    return [obmt, fov, *star, *orbit, *attitudes, azimuth - centre, zeta]


if __name__ == "__main__":
    generator = np.random.default_rng(2018)
    print(COLUMNS)
    for _ in range(40):
        print(",".join(f"{value:.15g}" for value in case(generator)))
