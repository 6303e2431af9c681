package core

import (
	"net/netip"
	"testing"
)

func TestClosedAssociationLeavesItsPort(t *testing.T) {
	locals := []netip.Addr{netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("10.0.1.1")}
	pt, a := new(port), new(Association)
	pt.reindex(a, tableEntry{locals: locals, confirmed: []netip.Addr{netip.MustParseAddr("10.0.0.2")}, tag: 7})
	if len(pt.byTag.get(7)) != 1 {
		t.Fatal("an association is not filed by its tag")
	}
	pt.reindex(a, tableEntry{locals: locals, tag: 7})
	if confirmed, tagged := len(pt.confirmed.all()), len(pt.byTag.all()); confirmed+tagged > 0 {
		t.Errorf("%d entries are left by address, and %d by tag", confirmed, tagged)
	}
}
