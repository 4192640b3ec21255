package inap_test

import (
	"fmt"
	"testing"

	"github.com/ginway/ginway/inap"
	"github.com/ginway/ginway/sigtran/tcap"
)

func TestRefusalKeepsToTheOperationsOwnErrors(t *testing.T) {
	for _, row := range []struct {
		in          inap.Protocol
		op          inap.Opcode
		given, want inap.ErrorCode
	}{
		{inap.CAP2, inap.OpCancel, inap.UnexpectedDataValue, inap.TaskRefused},
		{inap.CAP4, inap.OpCancel, inap.UnknownCSID, inap.UnknownCSID},
		{inap.CAP4, inap.OpCancel, inap.CancelFailed, inap.CancelFailed},
		{inap.CS1, inap.OpConnect, inap.UnknownLegID, inap.UnexpectedDataValue},
		{inap.CAP4, inap.OpConnect, inap.UnknownLegID, inap.UnknownLegID},
		{inap.CAP4, inap.OpConnect, inap.UnknownCSID, inap.UnexpectedDataValue},
		{inap.CAP3, inap.OpConnectToResource, inap.UnavailableResource, inap.TaskRefused},
		{inap.CAP3, inap.OpPlayAnnouncement, inap.UnavailableResource, inap.UnavailableResource},
		{inap.CAP4, inap.OpPlayTone, inap.TaskRefused, inap.SystemFailure},
		{inap.CAP3, inap.OpContinueWithArgument, inap.SystemFailure, inap.UnexpectedComponentSequence},
		{inap.CS1, inap.OpActivateFiltering, inap.UnexpectedDataValue, inap.TaskRefused},
		{inap.CS1, 99, inap.MissingCustomerRecord, inap.MissingCustomerRecord},
	} {
		answer := row.in.Refusal(invokeOf(t, row.op, ""), fmt.Errorf("why: %w", row.given))
		refusal, isError := answer.(tcap.Error)
		if !isError || inap.ErrorCode(refusal.Code.Local) != row.want {
			t.Errorf("%s in %s is answered with %+v for %s, want %s", row.op, row.in, answer, row.given, row.want)
		}
	}
}

func TestResourceIsNotDisconnectedForAThirdLeg(t *testing.T) {
	const withArgument = 86
	invoke := invokeOf(t, withArgument, "3005 a003800103")
	_, err := inap.CS1.Decode(invoke)
	refusal, _ := inap.CS1.Refusal(invoke, err).(tcap.Error)
	if inap.ErrorCode(refusal.Code.Local) != inap.UnknownLegID {
		t.Errorf("got %v", err)
	}
}
