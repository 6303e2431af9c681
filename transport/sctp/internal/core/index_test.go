package core

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestIndexAgreesWithAMap(t *testing.T) {
	var x index[int]
	model, random := make(map[int][]*Association), rand.New(rand.NewPCG(1, 1))
	for step := range 2000 {
		key := random.IntN(3)
		if held := model[key]; len(held) > 0 && random.IntN(3) > 0 {
			x.remove(key, held[0])
			model[key] = held[1:]
		} else {
			a := new(Association)
			x.add(key, a)
			model[key] = append(held, a)
		}
		total := 0
		for key, held := range model {
			if total += len(held); !slices.Equal(x.get(key), held) {
				t.Fatalf("step %d: key %d has %d associations, want %d", step, key, len(x.get(key)), len(held))
			}
		}
		if len(x.all()) != total {
			t.Fatalf("step %d: got %d in all, want %d", step, len(x.all()), total)
		}
	}
}
