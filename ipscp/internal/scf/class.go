package scf

import (
	"github.com/ginway/ginway/gin"
	"github.com/ginway/ginway/internal/cause"
	"github.com/ginway/ginway/internal/class"
	"github.com/ginway/ginway/internal/number"
	"github.com/ginway/ginway/internal/record"
)

// This file carries out what subscribers' classes of service decide.

// passOver goes on from a destination that a class has refused.
func (c *call) passOver(step gin.Step, refusal error) {
	why := cause.FromEnd(class.ReportCall(refusal))
	c.try(step, number.Address{})
	c.branch.Note = refusal.Error()
	c.settleBranch(record.Refused(why.Outcome()), why.Value)
	c.next(why, why.Outcome())
}

// count takes the destination's place in subscribers' counts of calls, for as long as the SCF watches it. to is what
// the switch dials. A single address behind a routing number is counted when its call arrives.
func (c *call) count(step gin.Step, to number.Address) (err error) {
	c.releaseHold()
	isLent := c.Pool.Claims(number.Address{}, to)
	if isLent && step.Action == gin.Ring {
		return nil
	}
	c.hold, err = class.Take(c.walk.current().Bonds(), to)
	return err
}

func (c *call) releaseHold() {
	c.hold.Release()
	c.hold = nil
}
