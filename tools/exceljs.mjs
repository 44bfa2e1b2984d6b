// Prints the workbooks given as JSON, each cell as its type and its value, as integration/xlsx/testdata/read.py does.
import ExcelJS from "exceljs";

// exceljs takes a duration for a date, counted from here.
const dayZero = Date.UTC(1899, 11, 30);

// It undoes the standard's escapes only in shared strings.
const unescape = (text) => text.replace(/_x([0-9A-F]{4})_/g, (_, code) => String.fromCharCode(parseInt(code, 16)));

function spell({ value, numFmt }) {
  if (value === null || value === "") return "";
  if (typeof value === "boolean") return `boolean ${value ? "True" : "False"}`;
  if (typeof value === "number") return `number ${value}`;
  if (typeof value === "string") return `text ${unescape(value)}`;
  if (numFmt.includes("[h]")) return `seconds ${((value - dayZero) / 1000).toFixed(3)}`;
  return `date ${value.toISOString().replace("T", " ").replace(/( 00:00:00.000)?Z/, "")}`;
}

const count = (length, make) => Array.from({ length }, (_, i) => make(i + 1));

const books = [];
for (const path of process.argv.slice(2)) {
  const book = await new ExcelJS.Workbook().xlsx.readFile(path);
  books.push(
    book.worksheets.map((sheet) => ({
      name: sheet.name,
      rows: count(sheet.rowCount, (row) => count(sheet.columnCount, (column) => spell(sheet.getCell(row, column)))),
    })),
  );
}
console.log(JSON.stringify(books));
