package sqlite4test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"time"
)

// Demo writes a small shop: customers, products and orders. A newer level ships
// some of the orders and deletes others.
func Demo(path string) error {
	const customers, products, orders = 2, 3, 4
	const customerCount, orderCount = 40, 300
	cells := []Cell{
		Table(customers, "customers", "CREATE TABLE customers(id INTEGER PRIMARY KEY, name TEXT NOT NULL, city TEXT, tier TEXT DEFAULT 'standard')"),
		Table(products, "products", "CREATE TABLE products(id INTEGER PRIMARY KEY, name TEXT NOT NULL, price DECIMAL(8,2), stock INTEGER)"),
		Table(orders, "orders", "CREATE TABLE orders(id INTEGER PRIMARY KEY, placed TEXT, customer INTEGER REFERENCES customers(id), "+
			"product INTEGER REFERENCES products(id), quantity INTEGER, total REAL, status TEXT)"),
	}
	random := rand.New(rand.NewPCG(4, 2019))
	given := []string{"Amara", "Björn", "Chen", "Dolores", "Émile", "Farid", "Grace", "Hiro"}
	family := []string{"Okafor", "Lindqvist", "Novák", "O'Neill", "Tanaka"}
	cities := []Field{Text("Lisbon"), Text("Malmö"), Text("Osaka"), Text("Portland, OR"), Text("Lagos"), Null()}
	for i := range customerCount {
		fields := []Field{Int(int64(i + 1)), Text(given[i%len(given)] + " " + family[i%len(family)]), cities[random.IntN(len(cities))]}
		if i%7 == 6 { // the others are older than the column, and take its default
			fields = append(fields, Text("gold"))
		}
		cells = append(cells, Row(customers, i+1, fields...))
	}
	goods := []struct {
		name  string
		cents uint64
	}{
		{"Espresso beans, 1 kg", 2450}, {"Filter papers", 395}, {"Hand grinder", 6999}, {"Gooseneck kettle", 4825},
		{"Milk jug", 1275}, {"Sencha, 100 g", 890}, {"Teapot", 3150}, {"Travel mug", 1899},
	}
	for i, good := range goods {
		cells = append(cells, Row(products, i+1, Int(int64(i+1)), Text(good.name), Decimal(false, good.cents, -2), Int(random.Int64N(200))))
	}
	var changes []Cell
	placed := time.Date(2024, time.January, 2, 9, 0, 0, 0, time.UTC)
	for id := 1; id <= orderCount; id++ {
		placed = placed.Add(time.Duration(1+random.IntN(600)) * time.Minute)
		good, quantity := random.IntN(len(goods)), 1+random.Int64N(4)
		fields := []Field{
			Int(int64(id)), Text(placed.Format(time.DateTime)), Int(1 + random.Int64N(customerCount)),
			Int(int64(good + 1)), Int(quantity), Decimal(false, uint64(quantity)*goods[good].cents, -2),
		}
		cells = append(cells, Row(orders, id, slices.Concat(fields, []Field{Text("open")})...))
		if id%25 == 13 {
			changes = append(changes, Delete(orders, id))
		} else if id < 270 {
			changes = append(changes, Row(orders, id, slices.Concat(fields, []Field{Text("shipped")})...))
		}
	}
	return os.WriteFile(path, Store{Levels: []Level{{Cells: changes}, {Cells: cells}}}.Bytes(), 0o644)
}

// Events returns a database with the table "events" of so many rows, dealt over
// four levels, and after it the one-row table "last".
func Events(rows int) Store {
	levels := make([]Level, 4)
	levels[3].Cells = []Cell{
		Table(2, "events", "CREATE TABLE events(id INTEGER PRIMARY KEY, device TEXT, reading REAL, count INTEGER)"),
		Table(3, "last", "CREATE TABLE last(note TEXT)"),
	}
	for id := 1; id <= rows; id++ {
		level := &levels[min(id%8, 3)]
		level.Cells = append(level.Cells,
			Row(2, id, Int(int64(id)), Text(fmt.Sprint("sensor-", id%977)), Decimal(false, uint64(id*37%100_000), -2), Int(int64(id%1000))))
	}
	levels[3].Cells = append(levels[3].Cells, Row(3, 1, Text("the end")))
	return Store{Levels: levels}
}
