package designs

import (
	"errors"
	"math/rand/v2"

	"github.com/blpmpec/blpmpec/internal/result"
)

func simulateOligopoly(result.Design, *rand.Rand) (*Sample, error) { return nil, errors.ErrUnsupported }
