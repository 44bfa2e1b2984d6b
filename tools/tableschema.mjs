// Validates the schema.json of each table directory given, and every cell of its _table.csv against
// that schema. Prints a line for each fault, then the number of rows read.
import { createReadStream, readFileSync } from "node:fs";
import tableschema from "tableschema";

// The library is stricter than the specification, which puts no limit on integers and ignores the case of INF.
const allowedBySpecification = /^The value "(-?\d{16,}" in column .* type "integer"|-?inf" in column .* type "number")/;

let rows = 0;
for (const dir of process.argv.slice(2)) {
  const report = (error) => {
    for (const cause of error.errors?.length ? error.errors : [error]) {
      if (!allowedBySpecification.test(cause.message)) console.log(`${dir}: ${cause.message}`);
    }
  };
  const descriptor = JSON.parse(readFileSync(`${dir}/schema.json`, "utf8"));
  const schema = await tableschema.Schema.load(descriptor);
  schema.errors.forEach(report);
  const table = await tableschema.Table.load(() => createReadStream(`${dir}/_table.csv`), {
    schema,
    delimiter: descriptor.options.delimiter,
    bom: true,
    ltrim: false,
  });
  for (const row of await table.read({ forceCast: true })) {
    rows++;
    if (row instanceof Error) report(row);
  }
}
console.log(`${rows} rows`);
