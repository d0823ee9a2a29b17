// Functions with floats among their arguments, under both conventions. Each weighs its arguments, so their order counts.
#define BOTH(result, name, parameters, value)    \
  result name##_sysv parameters { return value; } \
  __attribute__((ms_abi)) result name##_win64 parameters { return value; }

BOTH(float, few, (int a, float b, double c), a + 2 * b + 4 * c)
BOTH(long, whole, (double a, long b), a * b)
BOTH(double, many,
     (double a, int b, float c, double d, long e, float f, double g, double h, double i, double j, float k, double l),
     a + 2 * b + 3 * c + 4 * d + 5 * e + 6 * f + 7 * g + 8 * h + 9 * i + 10 * j + 11 * k + 12 * l)
