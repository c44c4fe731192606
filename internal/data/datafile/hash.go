package datafile

import (
	"crypto/sha256"
	"hash"
	"io"
	"slices"
)

// A hashingReader passes a file's bytes on, and takes their SHA-256. That cannot be divided
// among threads, and takes as long as parsing, so for a large file it gets a goroutine of its own.
type hashingReader struct {
	io.Reader
	count int64

	hash   hash.Hash
	paused bool
	queue  chan []byte   // copies that await the hash; nil if it is taken at once
	spare  chan []byte   // buffers for them
	done   chan struct{} // closed when the hash has all; nil if it always has
}

// The copies are few and small, so that they stay in the cache.
const (
	queuedCopies = 8
	copySize     = 256 << 10
)

func newHashingReader(file io.Reader) *hashingReader {
	return &hashingReader{Reader: file, hash: sha256.New()}
}

// hashAside moves the hashing to a goroutine, which sum ends.
func (r *hashingReader) hashAside() {
	r.queue, r.spare = make(chan []byte, queuedCopies), make(chan []byte, queuedCopies)
	for range queuedCopies {
		r.spare <- make([]byte, copySize)
	}
	r.aside(func() {
		for bytes := range r.queue {
			r.hash.Write(bytes)
			r.spare <- bytes[:copySize]
		}
	})
}

func (r *hashingReader) aside(work func()) {
	r.done = make(chan struct{})
	go func() {
		defer close(r.done)
		work()
	}()
}

// hashWhole has readAll read the file from its start, and hashes that while the caller goes on.
func (r *hashingReader) hashWhole(readAll func() ([]byte, error)) ([]byte, error) {
	r.paused = true
	r.hash.Reset()
	data, err := readAll()
	r.aside(func() {
		for part := range slices.Chunk(data, copySize) { // the collector cannot interrupt one
			r.hash.Write(part)
		}
	})
	return data, err
}

func (r *hashingReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	r.count += int64(n)
	switch {
	case r.paused:
	case r.queue == nil:
		r.hash.Write(p[:n])
	default:
		for part := range slices.Chunk(p[:n], copySize) {
			r.queue <- append((<-r.spare)[:0], part...)
		}
	}
	return n, err
}

// sum ends the reading, and returns the hash.
func (r *hashingReader) sum() []byte {
	if r.queue != nil {
		close(r.queue)
	}
	if r.done != nil {
		<-r.done
	}
	return r.hash.Sum(nil)
}
