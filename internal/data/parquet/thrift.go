package parquet

import "encoding/binary"

// varints reads the bytes and variable-length integers of Parquet's encodings.
type varints struct {
	rest   []byte
	failed bool
}

func (r *varints) next() uint64 {
	value, n := binary.Uvarint(r.rest)
	if n <= 0 {
		r.fail()
		return 0
	}
	r.rest = r.rest[n:]
	return value
}

func (r *varints) byte() byte {
	if len(r.rest) == 0 {
		r.fail()
		return 0
	}
	b := r.rest[0]
	r.rest = r.rest[1:]
	return b
}

func (r *varints) skip(n uint64) {
	if n > uint64(len(r.rest)) {
		r.fail()
		return
	}
	r.rest = r.rest[n:]
}

func (r *varints) fail() { r.rest, r.failed = nil, true }

// The types of Thrift's compact protocol, in which Parquet describes itself.
const (
	thriftTrue = iota + 1
	thriftFalse
	thriftByte
	thriftInt16
	thriftInt32
	thriftInt64
	thriftDouble
	thriftBinary
	thriftList
	thriftSet
	_ // Parquet has no maps
	thriftStruct
)

// thriftLength returns the length of the struct that data starts with, or 0 if
// it is malformed, as when a list claims more elements than there are bytes.
func thriftLength(data []byte) int {
	r := varints{rest: data}
	if r.skipThrift(thriftStruct, 0); r.failed {
		return 0
	}
	return len(data) - len(r.rest)
}

func (r *varints) skipThrift(kind byte, depth int) {
	const deepest = 16
	switch {
	case depth > deepest:
		r.fail()
	case kind >= thriftTrue && kind <= thriftByte:
		r.skip(1)
	case kind >= thriftInt16 && kind <= thriftInt64:
		r.next()
	case kind == thriftDouble:
		r.skip(8)
	case kind == thriftBinary:
		r.skip(r.next())
	case kind == thriftList || kind == thriftSet:
		header := r.byte()
		count := uint64(header >> 4)
		if count == 15 {
			count = r.next()
		}
		for ; count > 0 && !r.failed; count-- {
			r.skipThrift(header&15, depth+1)
		}
	case kind == thriftStruct:
		for header := r.byte(); header != 0; header = r.byte() {
			if header>>4 == 0 {
				r.next() // the field's id
			}
			if field := header & 15; field != thriftTrue && field != thriftFalse { // which the header holds
				r.skipThrift(field, depth+1)
			}
		}
	default:
		r.fail()
	}
}
