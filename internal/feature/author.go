package feature

import (
	"net/http"

	"github.com/ginway/ginway/internal/console"
	"github.com/ginway/ginway/internal/refusal"
)

// MayChange refuses a subscriber whose class does not let them change the feature. An operator may always.
func (k *Kind[T]) MayChange(r *console.Request) error {
	if r.User.Is(console.Operator) || k.set.Classes.Of(r.Subscriber).MayChange(k.Name) {
		return nil
	}
	return &refusal.Error{Status: http.StatusForbidden, Message: "your class of service does not let you change " + k.Name}
}

// SaveForm is Save for the settings of a console form, which are those of whoever is logged in.
func (k *Kind[T]) SaveForm(r *console.Request, v *T) ([]Finding, error) {
	if err := k.MayChange(r); err != nil {
		return nil, err
	}
	return k.Save(r.Context(), string(r.Subscriber.ID), v)
}
