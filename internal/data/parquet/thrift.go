package parquet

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
	d := decoder{rest: data}
	d.skipThrift(thriftStruct, 0)
	if d.failed {
		return 0
	}
	return len(data) - len(d.rest)
}

func (d *decoder) skipThrift(kind byte, depth int) {
	const deepest = 16
	switch {
	case depth > deepest:
		d.fail()
	case kind >= thriftTrue && kind <= thriftByte:
		d.take(1)
	case kind >= thriftInt16 && kind <= thriftInt64:
		d.varint()
	case kind == thriftDouble:
		d.take(8)
	case kind == thriftBinary:
		d.take(int(d.varint()))
	case kind == thriftList || kind == thriftSet:
		header := d.byte()
		count := uint64(header >> 4)
		if count == 15 {
			count = d.varint()
		}
		for ; count > 0 && !d.failed; count-- {
			d.skipThrift(header&15, depth+1)
		}
	case kind == thriftStruct:
		for header := d.byte(); header != 0; header = d.byte() {
			if header>>4 == 0 {
				d.varint() // the field's id
			}
			if field := header & 15; field != thriftTrue && field != thriftFalse { // which the header holds
				d.skipThrift(field, depth+1)
			}
		}
	default:
		d.fail()
	}
}
