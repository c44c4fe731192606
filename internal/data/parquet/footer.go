package parquet

import (
	"bytes"
	"encoding/binary"
	"errors"
	"sync/atomic"

	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

// A footer is what reading needs of a file's metadata. The library's own type insists
// on fields that the format leaves optional.
type footer struct {
	Schema []format.SchemaElement `thrift:"2,required"`
	Groups []struct {
		Columns []struct {
			Chunk chunk `thrift:"3,optional"`
		} `thrift:"1,required"`
		Rows int64 `thrift:"3,required"`
	} `thrift:"4,required"`
}

// A chunk locates the pages of one column in one group of rows.
type chunk struct {
	Codec            format.CompressionCodec `thrift:"4,required"`
	DataOffset       int64                   `thrift:"9,required"`
	DictionaryOffset int64                   `thrift:"11,optional"`
}

// A field is a column at the top of the schema.
type field struct {
	format.SchemaElement
	name   string
	repeat int // how many fields before it have its name
	leaf   int // its place among the chunks of a group; -1 if it holds lists or records
}

// A file is a Part whose footer has been read.
type file struct {
	Part
	footer
	fields   []field
	rows     int
	expanded atomic.Int64 // the bytes that its pages have come to so far
}

func damaged(cause any) error { return table.Damaged("Parquet", cause) }

// unmarshal reads the struct that data starts with, and returns the rest. The library allocates
// whatever a list's count asks for, so the counts are checked first.
func unmarshal(data []byte, value any) (rest []byte, ok bool) {
	n := thriftLength(data)
	return data[n:], n > 0 && thrift.Unmarshal(new(thrift.CompactProtocol), data[:n], value) == nil
}

func open(part Part) (*file, error) {
	f, end := &file{Part: part}, len(part.Data)-8
	if end < 4 || !bytes.HasSuffix(f.Data, []byte("PAR1")) {
		return nil, damaged("its footer is missing")
	}
	start := int64(end) - int64(binary.LittleEndian.Uint32(f.Data[end:]))
	if _, ok := unmarshal(f.Data[max(start, 0):end], &f.footer); !ok || start < 0 {
		return nil, damaged("its footer is malformed")
	}
	leaves := f.readSchema()
	if len(f.fields) == 0 {
		return nil, errors.New("the file has no columns")
	}
	for _, group := range f.Groups {
		if group.Rows < 0 || group.Rows > 0 && len(group.Columns) != leaves {
			return nil, damaged("a group of rows does not fit the schema")
		}
		if err := table.CheckShape(int64(f.rows)+group.Rows, int64(len(f.fields))); err != nil {
			return nil, err
		}
		f.rows += int(group.Rows)
	}
	// Parquet stores a constant column in a few bytes, so a cell counts as one.
	return f, table.CheckExpansion(int64(f.rows)*int64(len(f.fields)), int64(len(f.Data)))
}

// readSchema finds the fields in the schema, a tree that is listed depth first, and counts its leaves.
func (f *file) readSchema() (leaves int) {
	uses, descendants := map[string]int{}, 0
	for _, element := range f.Schema[min(1, len(f.Schema)):] {
		isLeaf := element.NumChildren.V == 0 && element.Type.Valid
		if descendants > 0 {
			descendants--
		} else {
			name := table.DecodeBytes(table.TrimBytes([]byte(element.Name)))
			next := field{element, name, uses[name], -1}
			if isLeaf && element.RepetitionType.V != format.Repeated {
				next.leaf = leaves
			}
			f.fields = append(f.fields, next)
			uses[name]++
		}
		descendants += int(element.NumChildren.V)
		if isLeaf {
			leaves++
		}
	}
	return leaves
}
