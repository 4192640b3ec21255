package gin_test

import (
	"testing"

	"github.com/ginway/ginway/gin"
)

func TestOnlyAStrictElementTakesARefusalForAFailure(t *testing.T) {
	lenient := graphs{"s": {{ID: "a", NoAnswer: "n", Failure: "f"}}}
	strict := graphs{"s": {{ID: "a", NoAnswer: "n", Failure: "f", Strict: true}}}
	dial(lenient).next(gin.Unavailable).rings(t, "n", 0)
	dial(strict).next(gin.Unavailable).rings(t, "f", 0)
	dial(strict).next(gin.Unreachable).rings(t, "f", 0)
	dial(strict).next(gin.NoAnswer).rings(t, "n", 0)
}

func TestEndOfAnInnerGraphIsNoAnswerToAStrictElementOnlyWithCause19(t *testing.T) {
	for cause, want := range map[int]gin.Address{0: "f", 18: "f", 19: "n"} {
		dial(graphs{
			"s": {{ID: "a", NoAnswer: "n", Failure: "f", Strict: true}},
			"a": {{ID: gin.End{Status: 480, Cause: cause}.Address()}},
		}).rings(t, want, 0)
	}
}

func TestEndMayRepeatThePreviousOutcome(t *testing.T) {
	again := gin.End{Status: 486, Previous: true}.Address()
	outer := []gin.Element{{ID: "a", Busy: "b", Failure: "f"}}
	dial(graphs{"s": outer, "a": {{ID: "x", Failure: again}}}).next(gin.Failure).rings(t, "f", 0)
	dial(graphs{"s": outer, "a": {{ID: again}}}).rings(t, "b", 0)
}
