"""Regression with seasonal ARIMA noise: the core of every model that has such noise.

    y(t) = x(t)'b + u(t),    AR(B) u(t) = MA(B) e(t)

Both polynomials are products of factors, each in a period of its own, and AR includes the
differences. The state at step t holds, for j = 0, 1, ..., what the steps before t add to u(t + j)
directly: state[j] = sum over k > j of ar[k] u(t + j - k) + ma[k] e(t + j - k).
"""
