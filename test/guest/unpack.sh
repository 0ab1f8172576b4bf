#!/usr/bin/env bash
# Usage: unpack.sh DIR   Unpacks Debian's kernel, the servers, and what of theirs this system lacks.
# Nothing is installed, so no server can start outside the guest.
set -euo pipefail
[ ! -e "$1" ] || exit 0
partial=$1.partial
rm -rf "$partial"
mkdir -p "$partial"/{debs,usr/{bin,sbin,lib}}
cd "$partial"

fetch() {
  local kernel lacking
  kernel=$(apt-cache depends linux-image-amd64 | grep -om1 'linux-image-[0-9].*')
  lacking=$(apt-get install --simulate --no-install-recommends "${tools[@]}" | sed -n 's/^Inst \([^ ]*\).*/\1/p')
  (cd debs && apt-get download -qq $(printf '%s\n' "$kernel" "${tools[@]}" $lacking | sort -u))
}
tools=(kmod f2fs-tools rpcbind nfs-common nfs-kernel-server samba cifs-utils)
fetch || { apt-get update -qq && fetch; }

ln -s usr/{bin,sbin,lib} .
for deb in debs/*.deb; do dpkg-deb --fsys-tarfile "$deb" | tar -x --keep-directory-symlink; done
rm -r debs
for name in depmod modprobe; do ln -sf kmod usr/bin/$name; done
usr/bin/depmod --basedir . "$(ls lib/modules)"
mv "$partial" "$1"
