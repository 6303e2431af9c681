package main

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"math/rand/v2"

	"github.com/netsctp/netsctp/integration/peers/bench/internal/contender"
)

// verify runs a workload untimed, with payloads that never repeat, and compares
// every byte.
func verify(c contender.Contender, w workload) error {
	s, err := newSession(c)
	if err != nil {
		return err
	}
	defer s.close()

	// Enough to fill the buffers several times.
	messages := 4 * contender.DefaultBuffer / w.size
	sent, expected := newPayloads(w.size, 0), newPayloads(w.size, 0)
	send := func(conn io.ReadWriter) error { return sent.write(conn) }
	check := func(conn io.ReadWriter) error { return expected.check(conn, c.KeepsBoundaries) }
	if w.roundTrip {
		const roundTrips = 2000
		s.start(repeat(roundTrips, send, check), w.echo)
		return await(s.results, 1)
	}
	s.start(repeat(messages, send), repeat(messages, check))
	return await(s.results, 2)
}

func repeat(n int, steps ...func(io.ReadWriter) error) func(io.ReadWriter) error {
	return func(conn io.ReadWriter) error {
		for i := range n {
			for _, step := range steps {
				if err := step(conn); err != nil {
					return fmt.Errorf("message %d: %w", i, err)
				}
			}
		}
		return nil
	}
}

// payloads is a series of messages, the same for the same seed.
type payloads struct {
	random       *rand.ChaCha8
	message, buf []byte
}

func newPayloads(size int, seed uint32) *payloads {
	var key [32]byte
	binary.BigEndian.PutUint32(key[:], seed)
	return &payloads{rand.NewChaCha8(key), make([]byte, size), make([]byte, size+1)}
}

func (p *payloads) next() []byte {
	_, _ = p.random.Read(p.message) // cannot fail
	return p.message
}

func (p *payloads) write(w io.Writer) error {
	_, err := w.Write(p.next())
	return err
}

func (p *payloads) check(r io.Reader, keepsBoundaries bool) error {
	var n int
	var err error
	if keepsBoundaries {
		n, err = r.Read(p.buf) // one byte to spare shows messages that ran together
	} else {
		n, err = io.ReadFull(r, p.buf[:len(p.message)])
	}
	if err == nil && !bytes.Equal(p.buf[:n], p.next()) {
		err = fmt.Errorf("the %d bytes read are not the %d written", n, len(p.message))
	}
	return err
}
