#!/bin/bash
# `make install` and the Debian package, made from a copy of the source and used with source and build
# gone. The package goes into overlays that only this test sees.
# shellcheck source=tests/install/lib.sh
source "$(dirname "$0")/lib.sh"

command -v dpkg-shlibdeps >/dev/null || skip "needs dpkg-dev"
[[ ! $TMP =~ ^(/usr|/etc|/var|/run|"$PWD")/ ]] || skip "it covers the place of \$TMPDIR"
checkout=$PWD build=$BUILD

# The copy keeps the files' times, so the objects are still good.
mkdir "$TMP/source" "$TMP/layers"
tar -c --format=posix --exclude-vcs --exclude=./build . | tar -x -C "$TMP/source"
make=(env -u MAKEFLAGS -u MAKELEVEL make -s -C "$TMP/source" BUILD="$BUILD")

"${make[@]}" install DESTDIR="$TMP/a stage" PREFIX=/opt/switchfs
assert_equal "$(ls "$TMP/a stage")" opt
"$TMP/a stage/opt/switchfs/sbin/mount.switchfs" --help | grep -q "mount -t switchfs"
grep -qx 'ExecStart=/opt/switchfs/bin/switchfs mds --host %i' "$TMP/a stage"/opt/switchfs/lib/systemd/system/switchfs-mds@.service
"${make[@]}" uninstall DESTDIR="$TMP/a stage" PREFIX=/opt/switchfs
assert_equal "$(find "$TMP/a stage" ! -type d)" "" "left after uninstall"

package=$("${make[@]}" deb | sed -n 's/^ *DEB *//p')
cp "$package" "$TMP/switchfs.deb"
[[ $(dpkg-deb --field "$TMP/switchfs.deb" Depends) == *librocksdb* ]] || fail "the package lacks its libraries"

mount -t tmpfs tmpfs "$TMP/layers"
for top in /usr /etc /var; do
	mkdir "$TMP/layers$top"{,.work}
	mount -t overlay overlay -o "xino=on,lowerdir=$top,upperdir=$TMP/layers$top,workdir=$TMP/layers$top.work" $top ||
		skip "cannot lay an overlay over $top"
done
mount -t tmpfs -o mode=755 tmpfs /run
cd "$TMP"
rm -r source
mount --mkdir -t tmpfs tmpfs "$build"
mount --mkdir -t tmpfs tmpfs "$checkout"
unset BUILD SWITCHFS_RIG
PATH=/usr/bin:/usr/sbin

dpkg --path-include '*' --no-triggers --install switchfs.deb >/dev/null
switchfs init /etc/switchfs-test --mds 10.0.1.1 >/dev/null
assert_equal "$(stat -c %U /etc/switchfs-test/{secret,client.key} | xargs)" "switchfs root"

TREE=/usr/share/doc/switchfs FILES=1000 switchfs-demo >demo.log || fail "the demo failed: $(tail demo.log)"
grep -q "1000 distinct names" demo.log

start_standalone standalone.log switchfs standalone "$TMP/a,store" --no-mount
export SWITCHFS_CONFIG=$TMP/a,store/switchfs.conf

# A program may use the names of the library's internals for itself.
echo 'void log_write(void) {} void config_load(void) {} void must_alloc(void) {}' >clash.c
read -ra shared < <(pkg-config --cflags --libs switchfs)
read -ra static < <(pkg-config --cflags --libs --static switchfs)
cc -Wall -Werror /usr/share/doc/switchfs/examples/hello.c clash.c "${shared[@]}" -o shared
cc -Wall -Werror /usr/share/doc/switchfs/examples/hello.c clash.c "${static[@]/#-lswitchfs/-l:libswitchfs.a}" -o static
[[ $(ldd shared) == *libswitchfs* && $(ldd static) != *libswitchfs* ]] || fail "linked the wrong way"
assert_equal "$(./shared /shared)" "Hello from libswitchfs"
assert_equal "$(./static /static)" "Hello from libswitchfs"
declared=$(grep -oP '^[a-z].*?\b\Kswitchfs_[a-z_]+(?=\()' /usr/include/switchfs.h | sort)
libdir=$(pkg-config --variable libdir switchfs)
assert_equal "$(nm -gj --defined-only "$libdir/libswitchfs.a" | sort)" "$declared" "static symbols"
assert_equal "$(nm -Dj --defined-only "$libdir/libswitchfs.so" | sed -n 's/@@.*//p' | sort)" "$declared" "shared symbols"

read -ra job < <(pkg-config --cflags --libs switchfs-job)
cc -Wall -Werror /usr/share/doc/switchfs/examples/job.c clash.c "${job[@]}" -o job
./job store=store publish=thousand
assert_equal "$(switchfs job run --store store --from thousand --mount in -- cat in/note)" "Hello from a job"
assert_equal "$(nm -Dj --defined-only "$libdir/libswitchfs-job.so" | sed -n 's/@@.*//p' | sort)" \
	"$(grep -ohP '^[a-z].*?\b\Kswitchfs_[a-z_]+(?=\()' /usr/include/switchfs{,_job}.h | sort)" "the job's symbols"

mkdir mnt
echo "$SWITCHFS_CONFIG $TMP/mnt switchfs defaults,_netdev,nofail,relatime,x-systemd.requires=a,ro,cache=0,log=$TMP/mount.log" >fstab
mount --all --fstab fstab
mount --all --fstab fstab
assert_equal "$(grep -c " $TMP/mnt " /proc/self/mounts)" 1 "mounts after two runs"
assert_equal "$(<mnt/static)" "Hello from libswitchfs"
assert_fails 1 "Read-only" touch mnt/new
eventually grep -q "mounted on" mount.log
umount mnt
mount -t switchfs -o noauto,user "$SWITCHFS_CONFIG" mnt
touch mnt/new
umount mnt
assert_fails 2 "cahce=1" mount -t switchfs -o cahce=1 "$SWITCHFS_CONFIG" mnt
assert_fails 1 "/nowhere.conf: No such file" mount -t switchfs /nowhere.conf mnt
stop_standalone TERM

if command -v systemd-analyze >/dev/null; then
	units=(switchfs-{mds@0,data@0,switch,tracker}.service)
	assert_equal "$(systemd-analyze verify --man=no "${units[@]}" 2>&1)" ""
	systemd-analyze security --offline=true --threshold=30 "${units[@]}" >/dev/null
fi

dpkg --purge --no-triggers switchfs >/dev/null
[[ ! -e /usr/bin/switchfs && -e /etc/switchfs-test/secret ]] || fail "the purge took too little or too much"
