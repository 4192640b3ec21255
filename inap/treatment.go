package inap

import (
	"math"
)

// A Treatment is serviceInteractionIndicatorsTwo: how a service limits the network's own supplementary services.
type Treatment struct {
	// Forward is about the called side, and Backward about the calling side. Either may be nil.
	Forward  *ForwardTreatment
	Backward *BackwardTreatment
	// OneWay says that a resource need not hear the caller.
	OneWay bool
	// SuspendTimer is in seconds.
	SuspendTimer    *int
	ConnectedNumber ConnectedNumberTreatment
	// These keep the notices of a diversion and of a transfer from the caller.
	SuppressDiversionNotice, SuppressTransferNotice bool
	// PresentCalledINNumber is allowCdINNoPresentationInd.
	PresentCalledINNumber bool
	// NonCUG takes a call out of its closed user group.
	NonCUG bool
	// These are about what the served subscriber may do during the call.
	Hold, CallWaiting, Transfer Permission
}

// A ForwardTreatment goes with a call towards the called party.
type ForwardTreatment struct {
	Conference, Diversion Permission
	// Offering has the value of ISUP's call offering treatment indicators.
	Offering Permission
	// Presentation is Denied to withhold the calling number.
	Presentation Permission
}

// A BackwardTreatment goes towards the calling party.
type BackwardTreatment struct{ Conference, CallCompletion Permission }

// A Permission is one of a Treatment's indicators. Zero leaves the matter to the network.
type Permission uint8

// The indicators, which are in the two lowest bits.
const (
	Permitted Permission = 1
	Denied    Permission = 2
)

// Denies reports whether the indicator is Denied, whatever its spare bits are.
func (p Permission) Denies() bool { return p&3 == Denied }

// A ConnectedNumberTreatment says what a caller is told of who has answered. Zero leaves it to the network.
type ConnectedNumberTreatment uint8

// The treatments of the connected number.
const (
	RestrictConnectedNumber ConnectedNumberTreatment = iota + 1
	PresentDialledNumber
	RestrictDialledNumber
)

var (
	permissionForm = octetForm[Permission]()

	forwardForm = nested(layout[ForwardTreatment]{
		{1, inAll, bind(permissionForm, func(t *ForwardTreatment) *Permission { return &t.Conference })},
		{2, inAll, bind(permissionForm, func(t *ForwardTreatment) *Permission { return &t.Diversion })},
		{3, inINAP, bind(permissionForm, func(t *ForwardTreatment) *Permission { return &t.Offering })},
		{4, inAll, bind(permissionForm, func(t *ForwardTreatment) *Permission { return &t.Presentation })},
	})
	backwardForm = nested(layout[BackwardTreatment]{
		{1, inAll, bind(permissionForm, func(t *BackwardTreatment) *Permission { return &t.Conference })},
		{2, inAll, bind(permissionForm, func(t *BackwardTreatment) *Permission { return &t.CallCompletion })},
	})
	connectedNumberForm = integerForm[ConnectedNumberTreatment](int64(RestrictDialledNumber))

	treatmentLayout = layout[Treatment]{
		{0, inAll, bind(forwardForm, func(t *Treatment) **ForwardTreatment { return &t.Forward })},
		{1, inAll, bind(backwardForm, func(t *Treatment) **BackwardTreatment { return &t.Backward })},
		{2, inAll, bind(oneForm, func(t *Treatment) *bool { return &t.OneWay })},
		{3, inINAP, bind(optionalIntegerForm(-1, math.MaxInt8), func(t *Treatment) **int { return &t.SuspendTimer })},
		{4, inAll, bind(connectedNumberForm, func(t *Treatment) *ConnectedNumberTreatment { return &t.ConnectedNumber })},
		{5, inINAP, bind(trueForm, func(t *Treatment) *bool { return &t.SuppressDiversionNotice })},
		{6, inINAP, bind(trueForm, func(t *Treatment) *bool { return &t.SuppressTransferNotice })},
		{7, inINAP, bind(trueForm, func(t *Treatment) *bool { return &t.PresentCalledINNumber })},
		{13, inCAP, bind(nullForm, func(t *Treatment) *bool { return &t.NonCUG })},
		{50, inCAP, bind(permissionForm, func(t *Treatment) *Permission { return &t.Hold })},
		{51, inCAP, bind(permissionForm, func(t *Treatment) *Permission { return &t.CallWaiting })},
		{52, inCAP, bind(permissionForm, func(t *Treatment) *Permission { return &t.Transfer })},
	}
)
