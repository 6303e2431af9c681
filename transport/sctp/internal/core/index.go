package core

import "slices"

// index files associations under keys that they may share. Its zero value is empty.
type index[K comparable] struct {
	// A dialler's port has one association, which a map would double in cost.
	firstKey K
	first    []*Association
	rest     map[K][]*Association
}

func (x *index[K]) get(key K) []*Association {
	if key == x.firstKey && len(x.first) > 0 {
		return x.first
	}
	return x.rest[key]
}

func (x *index[K]) add(key K, a *Association) {
	if len(x.first) == 0 && x.rest[key] == nil {
		x.firstKey = key
	} else if len(x.first) == 0 || key != x.firstKey {
		if x.rest == nil {
			x.rest = make(map[K][]*Association)
		}
		x.rest[key] = append(x.rest[key], a)
		return
	}
	x.first = append(x.first, a)
}

func (x *index[K]) remove(key K, a *Association) {
	inFirst := key == x.firstKey && len(x.first) > 0
	switch left := slices.DeleteFunc(x.get(key), func(b *Association) bool { return b == a }); {
	case inFirst:
		x.first = left
	case len(left) > 0:
		x.rest[key] = left
	default:
		delete(x.rest, key)
		if len(x.rest) == 0 {
			x.rest = nil // a map never shrinks
		}
	}
}

func (x *index[K]) all() []*Association {
	all := slices.Clone(x.first)
	for _, sharing := range x.rest {
		all = append(all, sharing...)
	}
	return all
}
