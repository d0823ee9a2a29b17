#include <math.h>

double side(double volume) { return cbrt(volume); }
