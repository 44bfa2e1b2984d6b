package planedbtest

import (
	"errors"
	"fmt"
	"math/rand/v2"
)

// Demo writes a shop's small store into dir, as if copied while open. All of it
// is text. The space "customers" holds JSON (--planedb-types customers=string:json)
// in two tables and a journal, and "settings" holds a few strings.
func Demo(dir string) error {
	given := []string{"Ada", "Björn", "Chloé", "Dev", "Emi", "Farid", "Grace", "Hugo", "Inés", "Jun", "Kofi"}
	family := []string{"Okafor", "Lindqvist", "Martin", "Patel", "Sato", "Haddad", "O'Neill"}
	cities := []string{"Lagos", "Malmö", "Lyon", "Pune", "Osaka", "Amman", "Cork", "Porto"}
	key := func(id int) string { return fmt.Sprintf("customer:%04d", id) }
	customer := func(id, laterOrders int) Row {
		random := rand.New(rand.NewPCG(uint64(id), 7))
		orders := 1 + random.IntN(9) + laterOrders
		cents := orders * (1500 + random.IntN(6000))
		return Put(key(id), fmt.Sprintf(`{"name":"%s %s","city":"%s","orders":%d,"spent":%d.%02d,"newsletter":%t}`,
			given[id%len(given)], family[id%len(family)], cities[random.IntN(len(cities))], orders, cents/100, cents%100, random.IntN(3) == 0))
	}
	var older, newer []Row
	for id := 1; id <= 120; id++ {
		switch {
		case id > 100:
			newer = append(newer, customer(id, 0))
			continue
		case id%25 == 0:
			newer = append(newer, Delete(key(id)))
		case id%6 == 0:
			newer = append(newer, customer(id, 2))
		}
		older = append(older, customer(id, 0))
	}
	w := Writer{Generation: 2, Steps: []Step{LZ4}}
	return errors.Join(
		w.WriteSpace(dir, Space{
			Name:    "customers",
			Tables:  []Table{{ID: 1, Level: 1, Rows: older}, {ID: 2, Rows: newer}},
			Journal: []Row{customer(121, 0), customer(6, 3), Delete(key(13))},
		}),
		w.WriteSpace(dir, Space{Name: "settings", Tables: []Table{{ID: 1, Rows: []Row{
			Put("currency", "EUR"), Put("free-shipping-from", "50.00"), Put("opening-hours", "Mon-Sat, 09:00-18:00"), Put("time-zone", "Europe/Lisbon"),
		}}}}),
	)
}

// Large writes the compressed space "default" with exactly that many live rows,
// spread over overlapping tables and a journal that overrides one in a hundred.
func Large(dir string, rows, tables int) error {
	space := Space{Name: "default", Tables: make([]Table, tables)}
	for i := range space.Tables {
		space.Tables[i].ID = uint64(i + 1)
	}
	for i := range rows {
		row := Row{Key: fmt.Appendf(nil, "key-%010d", i), Value: fmt.Appendf(nil, "value %d of sensor %d", i*7919, i%1000)}
		table := &space.Tables[i%tables]
		table.Rows = append(table.Rows, row)
		if i%100 == 0 {
			space.Journal = append(space.Journal, Row{Key: row.Key, Value: []byte("from the journal")})
		}
	}
	return Writer{Generation: 2, Steps: []Step{LZ4}}.WriteSpace(dir, space)
}
