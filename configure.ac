AC_PREREQ([2.69])
AC_INIT([whence], [0.1.0])
AC_CONFIG_SRCDIR([src/whenced/main.c])
AC_CONFIG_AUX_DIR([build-aux])
AM_INIT_AUTOMAKE([foreign subdir-objects tar-ustar -Wall -Wno-portability -Wno-override -Werror])
AM_SILENT_RULES([yes])

AC_PROG_CC
AM_PROG_AR
AC_PROG_RANLIB
AC_PROG_SED

AC_SEARCH_LIBS([io_submit], [aio], [], [AC_MSG_ERROR([libaio is missing])])
PKG_CHECK_MODULES([BSD], [libbsd])
PKG_CHECK_MODULES([CAP], [libcap >= 2.51])
PKG_CHECK_MODULES([CRYPTO], [libcrypto >= 3 libssl >= 3])
PKG_CHECK_MODULES([EVENT], [libevent >= 2.1])
PKG_CHECK_MODULES([JANSSON], [jansson >= 2.11])
PKG_CHECK_MODULES([MNL], [libmnl])
PKG_CHECK_MODULES([XXHASH], [libxxhash >= 0.8])
PKG_CHECK_MODULES([YANG], [libyang >= 2.1])
PKG_CHECK_MODULES([CHECK], [check >= 0.15], [],
	[AC_MSG_WARN([check is missing, so "make check" will not build])])

AC_ARG_WITH([xdp], [AS_HELP_STRING([--without-xdp], [leave out the xdp backend])])
AC_ARG_VAR([CLANG], [the clang that compiles the xdp backend for BPF])
AC_ARG_VAR([BPFTOOL], [the bpftool that embeds it])
AC_PATH_PROG([CLANG], [clang], [false])
AC_PATH_PROG([BPFTOOL], [bpftool], [false], [$PATH$PATH_SEPARATOR/usr/sbin])
AC_SUBST([BPF_ARCH_INCLUDE], [/usr/include/$($CC -print-multiarch 2>/dev/null)])
xdp_lacks=
$CLANG --target=bpf -mcpu=v3 -fsyntax-only -x c /dev/null 2>/dev/null || xdp_lacks=" clang"
$BPFTOOL version >/dev/null 2>&1 || xdp_lacks="$xdp_lacks bpftool"
AS_IF([test "$with_xdp" != no && test -z "$xdp_lacks"],
	[PKG_CHECK_MODULES([BPF], [libbpf >= 1.1], [], [xdp_lacks=" libbpf"])])
AS_IF([test "$with_xdp" = no || test -z "$xdp_lacks"], [],
	[test "$with_xdp" = yes], [AC_MSG_ERROR([the xdp backend needs:$xdp_lacks])],
	[AC_MSG_WARN([building without the xdp backend, which needs:$xdp_lacks])])
AM_CONDITIONAL([XDP], [test "$with_xdp" != no && test -z "$xdp_lacks"])

AC_ARG_VAR([PYTHON], [the Python 3 that runs whence-lab and the topology tests])
AC_PATH_PROG([PYTHON], [python3], [/usr/bin/python3], [/usr/bin$PATH_SEPARATOR$PATH])

# Unlike gcc, clang warns of a struct's initializer that names only its first members.
AC_CHECK_DECL([__clang__], [clang=yes])
AS_IF([test "$clang" = yes], [AC_SUBST([NO_WARNINGS], [-Wno-missing-field-initializers])])

AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [treat warnings as errors])])
AS_IF([test "$enable_werror" = yes], [AC_SUBST([WERROR], [-Werror])])

AC_ARG_ENABLE([sanitizers], [AS_HELP_STRING([--enable-sanitizers],
	[build with ASan and UBSan, and with CC=clang for libFuzzer too])])
AS_IF([test "$enable_sanitizers" = yes], [
	AC_SUBST([SANITIZE], ["-fsanitize=address,undefined -fno-sanitize-recover=all"])
	AS_IF([test "$clang" = yes], [fuzzing=yes SANITIZE="$SANITIZE -fsanitize=fuzzer-no-link"])])
AM_CONDITIONAL([FUZZING], [test "$fuzzing" = yes])

# Only with the optimizer, which _FORTIFY_SOURCE needs. Each is used if the toolchain takes it.
AC_DEFUN([WHENCE_HARDEN], [
	AC_MSG_CHECKING([for $1])
	plain_cflags=$CFLAGS
	CFLAGS="$CFLAGS -Werror $1 $2"
	AC_LINK_IFELSE([AC_LANG_PROGRAM()],
		[AC_MSG_RESULT([yes])
		 HARDEN_CFLAGS="$HARDEN_CFLAGS $1" HARDEN_LDFLAGS="$HARDEN_LDFLAGS $2"],
		[AC_MSG_RESULT([no])])
	CFLAGS=$plain_cflags])
AC_ARG_ENABLE([hardening], [AS_HELP_STRING([--disable-hardening],
	[leave out the hardening flags of an optimized build])])
AC_CHECK_DECL([__OPTIMIZE__], [], [enable_hardening=no])
AS_IF([test "$enable_hardening" != no && test "$enable_sanitizers" != yes], [
	AC_CHECK_DECL([_FORTIFY_SOURCE], [], [WHENCE_HARDEN([-D_FORTIFY_SOURCE=2])])
	WHENCE_HARDEN([-fstack-protector-strong])
	WHENCE_HARDEN([-fstack-clash-protection])
	WHENCE_HARDEN([-fcf-protection])
	WHENCE_HARDEN([-mbranch-protection=standard])
	WHENCE_HARDEN([-fPIE], [-pie -Wl,-z,relro,-z,now,-z,noexecstack])])
AC_SUBST([HARDEN_CFLAGS])
AC_SUBST([HARDEN_LDFLAGS])

# The systemd unit and whencectl must agree on the socket, and nothing makes /usr/local/var/run.
AS_IF([test "$runstatedir" = '${localstatedir}/run'], [runstatedir=/run])

AC_CONFIG_FILES([Makefile])
AC_OUTPUT
