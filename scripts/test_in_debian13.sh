#!/usr/bin/env bash
# Run `make test` on QGIS 3.40 with NumPy 2, in a Debian 13 chroot. Needs root, and about 4 GB.
set -euo pipefail
cd "$(dirname "$0")/.."
((EUID == 0)) || exec sudo --preserve-env=PURC_SHARED,PURC_CHROOT "$0" "$@"
root=${PURC_CHROOT:-/var/tmp/purc-debian13}
shared=$(realpath -m "${PURC_SHARED:-../shared}")

if [[ ! -e $root/ready ]]; then
    command -v mmdebstrap >/dev/null || { apt-get update -qq && apt-get install -y -qq mmdebstrap debian-archive-keyring; }
    mirror=${DEBIAN_MIRROR:-$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)}
    mmdebstrap --variant=apt --include=make,git,ca-certificates trixie "$root" ${mirror:+"$mirror"}
    touch "$root/ready"
fi

# Reach the package sources the way this machine does.
cp -L /etc/resolv.conf /etc/hosts "$root/etc/"
cp -L /etc/ssl/certs/ca-certificates.crt "$root/etc/ssl/certs/"

# A copy, so that the chroot's caches and venv stay out of the checkout.
work=$root/srv/purc
mkdir -p "$work/checkout"
find "$work/checkout" -mindepth 1 -maxdepth 1 ! -name .venv -exec rm -rf {} +
git ls-files -z --cached --others --exclude-standard | tar --null -T - -c .git | tar -x -C "$work/checkout" --no-same-owner
rm -rf "$work/shared"
[[ ! -d $shared ]] || cp -r "$shared" "$work/shared"

# The mounts belong to a namespace of their own, and vanish with it.
unshare --mount bash -ec '
    mount -t proc proc "$0/proc"
    mount --rbind /dev "$0/dev"
    exec chroot "$0" env -u PURC_SHARED PATH=/usr/sbin:/usr/bin LANG=C.UTF-8 make -C /srv/purc/checkout test "$@"
' "$root" "$@"
