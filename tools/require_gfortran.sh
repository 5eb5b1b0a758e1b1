#!/bin/sh
# Succeed if gfortran is there or can be installed without a question. Otherwise print the line to run.
have() { command -v "$1" >/dev/null 2>&1; }

have "${FC:-gfortran}" && exit 0
if [ -n "${FC:-}" ]; then
    # As for meson, options may follow the name.
    have "${FC%% *}" && exit 0
    echo "FC names the Fortran compiler '$FC', which was not found. Unset FC to use gfortran." >&2
    exit 1
fi

sudo=
[ "$(id -u)" = 0 ] || sudo="sudo "

if have apt-get; then
    as_root=${sudo:+sudo -n}
    if $as_root true 2>/dev/null; then
        echo "gfortran is missing: installing it with apt-get."
        # One unreachable package source fails the update, yet need not stop the install.
        $as_root apt-get update -qq
        $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq gfortran >/dev/null
        have gfortran && exit 0
    fi
fi

if have apt-get; then
    line="${sudo}apt-get install gfortran"
elif have dnf; then
    line="${sudo}dnf install gcc-gfortran"
elif have brew; then
    line="brew install gcc"
else
    line="conda install -c conda-forge gfortran"
fi
printf 'millesime needs gfortran. Install it, then run make again:\n    %s\n' "$line" >&2
exit 1
