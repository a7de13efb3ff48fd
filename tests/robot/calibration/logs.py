"""Logs of bodies whose true numbers are known. They share no code with the fitted model."""

import numpy as np

FINE = 0.002
NAMES = {
    "base": "time,cmd_vx,cmd_vy,x,y",
    "drone": "time,cmd_vx,cmd_vy,cmd_vz,x,y,z",
    "wheels": "time,linear,angular,x,y,heading",
}


def abrupt(times, size, seed=0):
    """Full commands in random directions, each followed by its reverse and a stop."""
    ways = np.random.default_rng(seed).normal(size=(200, size))
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    legs = (times // 1.7).astype(int)
    return ways[legs // 3] * np.array([0, 1, -1])[legs % 3, None]


def drive(kind="base", commands=abrupt, seconds=40, rate=50, delay=0.12, lag=0.1, **body):
    """Rows of time, commands, positions and, on wheels, the heading."""
    size, every = 3 if kind == "drone" else 2, round(1 / rate / FINE)
    times = np.arange(0, seconds, 1 / rate)
    told = commands(times, size) * ([1, 2] if kind == "wheels" else 1)
    late = np.vstack([np.zeros((round(delay / FINE), size)), told.repeat(every, axis=0)])
    late = body.get("gain", 1) * late.clip(-body.get("cap", 9), body.get("cap", 9))
    speeding, braking = np.array(body.get("speeding", 1.5)), np.array(body.get("braking", 1.5))
    rates = np.zeros((len(times) * every + 1, size))
    for i in range(len(rates) - 1):
        push = (late[i] - rates[i]) / lag
        most = np.where(push * rates[i] < 0, braking, speeding)
        rates[i + 1] = rates[i] + FINE * push.clip(-most, most)
    states = rates.cumsum(axis=0) * FINE
    if kind == "wheels":
        facing = np.exp(1j * states[:, 1])
        points = (rates[:, 0] * facing).cumsum() * FINE + body.get("offset", 0) * facing
        states = np.column_stack([points.real, points.imag, np.angle(facing)])
    return np.column_stack([times, told, states[:-1:every]])


def save(path, rows, header):
    np.savetxt(path, rows, "%.5f", ",", header=NAMES.get(header, header), comments="")
    return path
