#!/usr/bin/env bash
# Install what is missing on Debian or Ubuntu: QGIS from the system's packages, and the
# development tools in a venv that shares the system's NumPy, SciPy and PyQGIS.
set -euo pipefail
cd "$(dirname "$0")/.."
venv=.venv

packages=(qgis python3-qgis qgis-providers python3-gdal gdal-bin python3-venv python3-scipy
    python3-matplotlib python3-geopandas libopenblas0-pthread xvfb xauth fonts-dejavu-core git)
missing=()
for package in "${packages[@]}"; do
    dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
done
if ((${#missing[@]})); then
    echo "Installing ${missing[*]}"
    as_root=()
    ((EUID == 0)) || as_root=(sudo)
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}"
fi

wanted=$(cat scripts/setup.sh scripts/requirements.txt | cksum)
if [[ ! -e $venv/installed || $(<"$venv/installed") != "$wanted" ]]; then
    /usr/bin/python3 -m venv --system-site-packages "$venv"
    # A second NumPy in the venv would not match the one that QGIS and GDAL were built against.
    numpy=$(/usr/bin/python3 -c 'import numpy; print(numpy.__version__)')
    "$venv/bin/pip" install -q -r scripts/requirements.txt "numpy==$numpy"
    # mypy reads one fixed NumPy's type stubs, so that its verdict is the same on every system.
    /usr/bin/python3 -m venv --without-pip "$venv/types"
    "$venv/bin/pip" install -q --upgrade --python-version 3.11 --only-binary :all: numpy==1.24.4 \
        --target "$venv"/types/lib/python3*/site-packages
    echo "$wanted" >"$venv/installed"
fi

# The checkout is the package, whatever its folder is called.
mkdir -p "$venv/path" "$venv/share"
ln -sfn "$PWD" "$venv/path/purc_traffic"
realpath "$venv/path" >"$("$venv/bin/python" -c 'import site; print(site.getsitepackages()[0])')/purc_traffic.pth"

# pyproj looks for its data under the venv.
ln -sfn /usr/share/proj "$venv/share/proj"
