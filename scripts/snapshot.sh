# Sourced, at the top of the checkout, by the scripts that build a release.
#
# It clones the current commit to $snapshot, inside the throw-away folder $work,
# and takes the go command off the network. Go records the versions of netsctp
# that it meets in its module cache, so it gets a throw-away one too, which is
# fed from the usual one.

if [ ! -e .git ]; then
	echo "A release is made from a git commit, and this is no git checkout. Use make build." >&2
	exit 1
fi
[ -z "$(git status --porcelain)" ] || echo "Uncommitted changes are left out." >&2

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 1' HUP INT TERM

snapshot=$work/snapshot
git -c advice.detachedHead=false clone --quiet . "$snapshot"
git -C "$snapshot" checkout --quiet -B snapshot
module=$(go list -C "$snapshot" -m)
go mod download -C "$snapshot"

PATH=$(go env GOROOT)/bin:$PATH
GOPROXY=file://$(go env GOMODCACHE)/cache/download
export PATH GOPROXY
export GOMODCACHE="$work/modules" GOSUMDB=off GOTOOLCHAIN=local GOWORK=off
export GOPRIVATE=none GONOPROXY=none
# Without paths, all these builds share compiled packages, and are reproducible.
export CGO_ENABLED=0 GOFLAGS='-trimpath -modcacherw'

sha256() {
	if command -v sha256sum >/dev/null; then sha256sum "$@"; else shasum -a 256 "$@"; fi
}

# Prints the version that the go command recorded in a program.
version_of() { go version -m "$1" | awk '$1 == "mod" { print $3 }'; }
