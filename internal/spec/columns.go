package spec

import (
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"
)

// Columns gives the columns their roles. An empty name means PyBLP's.
type Columns struct {
	Market     string   `json:"market,omitzero"`
	Product    string   `json:"product,omitzero"`
	Firm       string   `json:"firm,omitzero"`
	Agent      string   `json:"agent,omitzero"`
	Share      string   `json:"share,omitzero"`
	Price      string   `json:"price,omitzero"`
	Cluster    Names    `json:"cluster,omitzero"`
	Weight     string   `json:"weight,omitzero"`
	Nodes      *string  `json:"nodes,omitzero"`    // "" ignores the file's nodes
	NodesBy    string   `json:"nodes_by,omitzero"` // "term" or "sigma"; empty is "sigma", unconfirmed
	Time       string   `json:"time,omitzero"`
	Panel      []string `json:"panel,omitzero"` // with the product, these identify a series over time
	Quantity   string   `json:"quantity,omitzero"`
	MarketSize string   `json:"market_size,omitzero"` // an expression is also the name of its column

	// Where the model file gives more than a name, Market and Price name the columns that
	// the economy computes, and these hold what was written.
	MarketParts  []string `json:"-"`
	PriceFormula string   `json:"-"`
}

// Cross joins the names of columns whose combinations are the ids, as in city:quarter.
const Cross = ":"

// Names are one column or several. One is written as plain text.
type Names []string

// MarshalJSON implements json.Marshaler.
func (n Names) MarshalJSON() ([]byte, error) {
	if len(n) == 1 {
		return encode(n[0])
	}
	return encode([]string(n))
}

func (n Names) String() string { return strings.Join(n, " and ") }

// MarketColumns returns the columns of the data that identify a market.
func (c Columns) MarketColumns() Names {
	if c.MarketParts == nil && c.Market != "" {
		return Names{c.Market}
	}
	return c.MarketParts
}

// IsMarket reports whether a column is the market's id, or a part of it.
func (c Columns) IsMarket(name string) bool {
	same := func(other string) bool { return strings.EqualFold(other, name) }
	return same(c.Market) || slices.ContainsFunc(c.MarketParts, same)
}

// MarshalJSON writes the market and the price as the model file did.
func (c Columns) MarshalJSON() ([]byte, error) {
	type fields Columns
	if c.PriceFormula != "" {
		c.Price = c.PriceFormula
	}
	return encode(struct {
		Market Names `json:"market,omitzero"`
		fields
	}{c.MarketColumns(), fields(c)})
}

// decode also reads a list as the market, and a number as its size.
func (c *Columns) decode(table map[string]any, path []string) error {
	table = maps.Clone(table)
	if size, isNumber := asNumber(table["market_size"]); isNumber {
		if !(size > 0) || !finite(size) {
			return ErrorAt("columns.market_size", "is %g, but must be positive and finite", size)
		}
		table["market_size"] = strconv.FormatFloat(size, 'f', -1, 64)
	}
	if list, isList := table["market"].([]any); isList {
		var parts []string
		if err := decodeList(reflect.ValueOf(&parts).Elem(), list, at("columns.market")); err != nil {
			return err
		}
		if len(parts) > 1 {
			c.MarketParts = parts
		}
		table["market"] = strings.Join(parts, Cross)
	}
	return decodeTable(reflect.ValueOf(c).Elem(), table, path)
}

func (c *Columns) check() error {
	c.Cluster = slices.DeleteFunc(c.Cluster, func(name string) bool { return name == "" })
	if len(c.Cluster) == 0 {
		c.Cluster = nil
	}
	switch {
	case repeats(c.MarketParts):
		return ErrorAt("columns.market", "lists a column twice; list each once")
	case repeats(c.Cluster):
		return ErrorAt("columns.cluster", "lists a column twice; list each once")
	case len(c.Cluster) > 2:
		return ErrorAt("columns.cluster", "lists %d columns, but clusters go one way or two; "+
			"for a cluster of each combination, write %q", len(c.Cluster), strings.Join(c.Cluster, Cross))
	case c.Quantity != "" && c.MarketSize == "":
		return ErrorAt("columns.quantity", "needs market_size beside it: the column that counts every potential buyer")
	case c.Quantity != "" && c.Share != "":
		return ErrorAt("columns.share", "and quantity are both given; keep one")
	case c.NodesBy != "":
		return Choose(&c.NodesBy, "columns.nodes_by", "sigma", "term")
	}
	return nil
}

func repeats(names []string) bool {
	return len(slices.Compact(slices.Sorted(slices.Values(names)))) < len(names)
}
