package inap

import (
	"time"

	"github.com/ginway/ginway/sigtran/ber"
	"github.com/ginway/ginway/sigtran/tcap"
)

// Raw is an operation that is already encoded: one that this package does not model, or one that is to go on exactly
// as it came. Protocol.Invoke takes it in any protocol.
type Raw struct {
	Code Opcode
	// Argument is zero for an operation that has none.
	Argument ber.Element
	// If these are zero, they are those of the operation where that is known. For any other, TCAP takes a result or
	// an error for 10 s.
	Class   tcap.Class
	Timeout time.Duration
}

// RawOf returns a component's operation as it came. It is the way to take one that Decode does not know.
func RawOf(invoke tcap.Invoke) Raw {
	return Raw{Code: Opcode(invoke.Operation.Local), Argument: invoke.Parameter}
}

// Opcode returns the Code.
func (op Raw) Opcode() Opcode { return op.Code }

func (op Raw) write(*writer) ber.Element { return op.Argument }
