"""Vectors and unit quaternions (x, y, z, w) as tuples of floats."""

from math import atan2, cos, sin, sqrt

Vec3 = tuple[float, float, float]
Quat = tuple[float, float, float, float]

GRAVITY: float = 9.80665
HALF_TURN: float = 3.141592653589793
UNIFORM_VARIANCE: float = HALF_TURN * HALF_TURN / 3.0  # rad², of an angle that is unknown
ZERO: Vec3 = (0.0, 0.0, 0.0)
UP: Vec3 = (0.0, 0.0, 1.0)
IDENTITY: Quat = (0.0, 0.0, 0.0, 1.0)


def dot(a: Vec3, b: Vec3) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Vec3, b: Vec3) -> Vec3:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


def norm(v: Vec3) -> float:
    x, y, z = v
    return sqrt(x * x + y * y + z * z)


def scaled(v: Vec3, factor: float) -> Vec3:
    return (v[0] * factor, v[1] * factor, v[2] * factor)


def plus(a: Vec3, b: Vec3) -> Vec3:
    return (a[0] + b[0], a[1] + b[1], a[2] + b[2])


def minus(a: Vec3, b: Vec3) -> Vec3:
    return (a[0] - b[0], a[1] - b[1], a[2] - b[2])


def by_rows(x: Vec3, y: Vec3, z: Vec3, v: Vec3) -> Vec3:
    """M v, for the matrix with these rows."""
    return (dot(x, v), dot(y, v), dot(z, v))


def by_columns(x: Vec3, y: Vec3, z: Vec3, v: Vec3) -> Vec3:
    """M v, for the matrix with these columns."""
    return plus(plus(scaled(x, v[0]), scaled(y, v[1])), scaled(z, v[2]))


def blend(a: Vec3, b: Vec3, share: float) -> Vec3:
    """From a towards b."""
    x, y, z = a
    return (x + share * (b[0] - x), y + share * (b[1] - y), z + share * (b[2] - z))


def unit(v: Vec3) -> Vec3:
    """The direction of v, or zero where it has none."""
    length = norm(v)
    return scaled(v, 1.0 / length) if length > 1e-150 else ZERO


def multiply(a: Quat, b: Quat) -> Quat:
    """The Hamilton product: first b, then a."""
    ax, ay, az, aw = a
    bx, by, bz, bw = b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def conjugate(q: Quat) -> Quat:
    return (-q[0], -q[1], -q[2], q[3])


def normalised(q: Quat) -> Quat:
    x, y, z, w = q
    scale = 1.0 / sqrt(x * x + y * y + z * z + w * w)
    return (x * scale, y * scale, z * scale, w * scale)


def rotate(q: Quat, v: Vec3) -> Vec3:
    x, y, z, w = q
    vx, vy, vz = v
    tx = 2.0 * (y * vz - z * vy)
    ty = 2.0 * (z * vx - x * vz)
    tz = 2.0 * (x * vy - y * vx)
    return (
        vx + w * tx + y * tz - z * ty,
        vy + w * ty + z * tx - x * tz,
        vz + w * tz + x * ty - y * tx,
    )


def from_rotation_vector(v: Vec3) -> Quat:
    """The exponential: a turn of |v| about v."""
    x, y, z = v
    square = x * x + y * y + z * z
    if square < 1e-3:  # the series is exact to rounding here, and has no 0 / 0
        k = 0.5 - square * (1.0 / 48.0 - square * (1.0 / 3840.0))
        w = 1.0 - square * (0.125 - square * (1.0 / 384.0 - square * (1.0 / 46080.0)))
        return (k * x, k * y, k * z, w)
    angle = sqrt(square)
    k = sin(0.5 * angle) / angle
    return (k * x, k * y, k * z, cos(0.5 * angle))


def to_rotation_vector(q: Quat) -> Vec3:
    """The logarithm, the short way round."""
    x, y, z, w = q
    sine = sqrt(x * x + y * y + z * z)
    k = 2.0 * atan2(sine, abs(w)) / sine if sine > 1e-9 else 2.0
    return scaled((x, y, z), k if w >= 0.0 else -k)


def about_z(angle: float) -> Quat:
    return (0.0, 0.0, sin(0.5 * angle), cos(0.5 * angle))


def roll_pitch_yaw(q: Quat) -> Vec3:
    """Euler angles as ROS has them: about the fixed x, y and z, in that order."""
    x, y, z, w = q
    # Half-angle sums and differences stay accurate at a pitch of ±90°, where asin does not.
    total = atan2(z + x, w - y)
    difference = atan2(z - x, w + y)
    above = sqrt((w + y) * (w + y) + (z - x) * (z - x))
    below = sqrt((w - y) * (w - y) + (z + x) * (z + x))
    if below < 1e-8:
        total = difference
    elif above < 1e-8:
        difference = total
    pitch = 2.0 * atan2(above, below) - 0.5 * HALF_TURN
    return (wrapped(total - difference), pitch, wrapped(total + difference))


def from_roll_pitch_yaw(angles: Vec3) -> Quat:
    roll, pitch, yaw = angles
    about_x = (sin(0.5 * roll), 0.0, 0.0, cos(0.5 * roll))
    about_y = (0.0, sin(0.5 * pitch), 0.0, cos(0.5 * pitch))
    return multiply(about_z(yaw), multiply(about_y, about_x))


def wrapped(angle: float) -> float:
    """The same angle within ±π."""
    return angle if abs(angle) <= HALF_TURN else atan2(sin(angle), cos(angle))


def from_gravity(accel: Vec3, yaw: float) -> Quat:
    """The orientation with this yaw that turns `accel` to +z."""
    x, y, z = accel
    roll = atan2(y, z) if y != 0.0 or z != 0.0 else 0.0
    return from_roll_pitch_yaw((roll, atan2(-x, sqrt(y * y + z * z)), yaw))


def levelling(up: Vec3) -> Vec3:
    """The horizontal rotation vector that turns `up` to +z."""
    x, y, z = up
    across = sqrt(x * x + y * y)
    if across <= 1e-12 * abs(z):
        return (HALF_TURN if z < 0.0 else 0.0, 0.0, 0.0)
    k = atan2(across, z) / across
    return (k * y, -k * x, 0.0)


def facing_north(q: Quat, field: Vec3) -> Quat:
    """q, turned about the vertical so that it puts the level part of `field` along +x."""
    x, y, _ = rotate(q, field)
    return multiply(about_z(-atan2(y, x)), q)


def seen_later(v: Vec3, rate: Vec3, seconds: float) -> Vec3:
    """A fixed vector as a sensor sees it after turning at `rate`. For turns up to a radian."""
    x, y, z = v
    gx, gy, gz = rate
    square = gx * gx + gy * gy + gz * gz
    k = -0.5 * seconds * (1.0 + square * seconds * seconds * (1.0 / 12.0))  # Cayley's form
    tx, ty, tz = gy * z - gz * y, gz * x - gx * z, gx * y - gy * x
    s = 2.0 * k / (1.0 + k * k * square)
    return (
        x + s * (tx + k * (gy * tz - gz * ty)),
        y + s * (ty + k * (gz * tx - gx * tz)),
        z + s * (tz + k * (gx * ty - gy * tx)),
    )
