AC_INIT([probe], [1])
AC_PROG_CC
AC_CHECK_HEADERS([sys/auxv.h no/such/header.h], [], [], [#include <stddef.h>])
AC_CHECK_FUNCS([getauxval no_such_function])
AC_RUN_IFELSE([AC_LANG_PROGRAM([], [return sizeof (long double) != 16;])], [AC_DEFINE([SIZEOF_LONG_DOUBLE], [16])])
AC_SEARCH_LIBS([cbrt], [m])
AC_CONFIG_FILES([Makefile])
AC_OUTPUT
