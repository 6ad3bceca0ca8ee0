#include <doctest/doctest.h>

#include <string>
#include <string_view>
#include <vector>

#include <dyadic/io/table.hpp>

#include "scratch_file.hpp"

namespace table_test {

using namespace file_testing;
using Columns = std::vector<std::vector<double>>;

dyadic::Table read(std::string_view text) { return dyadic::read_table(ScratchFile(text).path()); }

Message refusal(std::string_view text) {
  return message_of([&] { read(text); });
}

TEST_SUITE("io") {
  TEST_CASE("A table reads the same however it is saved") {
    for (const std::string text : {
             "time (s),voltage (V)\n0,-1.5\n2,1000\n",
             "\xEF\xBB\xBFTIME (S), Voltage (V)\r\n0, -1.5\r\n2, 1e3",
             "Pulse 7, as measured\n\ntime (s),voltage (V)\n,\n0,-1.5\n\n# peak\n2,1000 # flat\n",
             "time (s),voltage (V),remark\n0,-1.5,\"start, cold\"\n2,1000,\n",
             "sep=;\ntime (s);voltage (V)\n0;-1,5\n2;1,0E+3\n",
             "\"time (s)\",\"voltage (V)\"\n\"0\",\"-1,5\"\n\"2\",\"+1000\"\n",
             "time (s)\tvoltage (V)\n0\t-1,5\n2\t1000\n",
             "time (s) voltage (V)\n-------- -----\n 0 -1.5\n 2.  1.0D+3\n",
             "time (s)\t\tvoltage (V)\n0\t\t-1.5\n2\t\t0.1+004\n",
             "# time (s)  voltage (V)\n0 -1,5\n2 1000\n",
             ",time (s),voltage (V),\n,0,\u22121.5,\n,2,\u00A01000,\n",
             "| time (s) | voltage (V) |\n|---|---|\n| 0 | -1.5 |\n| 2 | 1000 |\n",
         }) {
      CAPTURE(text);
      const dyadic::Table table = read(text);
      CHECK(table.columns == Columns{{0, 2}, {-1.5, 1000}});
      CHECK(table.index_of("voltage (V)") == 1);
    }
  }

  TEST_CASE("A table needs no header, and knows its lines") {
    const dyadic::Table table = read("A measured voltage pulse\n0 -0.23-206\n\n1 1e-999\n");
    CHECK(table.names.empty());
    CHECK(table.columns == Columns{{0, 1}, {-0.23e-206, 0}});
    CHECK(table.lines == std::vector<std::size_t>{2, 4});
  }

  TEST_CASE("A bad cell is named by file, line and column") {
    CHECK(refusal("t,v\n0,1\n1,abc\n") == "data.txt:3: column 2 'v': 'abc' is not a number");
    CHECK(refusal("t,v\n0,1\n1,NaN\n") == ":3: column 2 'v': 'NaN' is not a finite");
    CHECK(refusal("t,v\n0,1e999\n") == "not a finite");
    CHECK(refusal("t,v\n0,1\n1,\n") == ":3: column 2 'v': the value is missing");
    CHECK(refusal("t,v\n0,1\n#N/A,2\n") == ":3: column 1 't'");
    CHECK(refusal("t,v\n0,1\n1,2,3\n") == ":3: has cells outside the 2 columns");
    CHECK(refusal("t,v\n0,1-2\n") == ":2: column 2: '1-2' is not a number");
    CHECK(refusal("t,v\n") == "no row");
    CHECK(refusal("") == "no row");
  }

  TEST_CASE("A damaged first row is not taken for a title") {
    CHECK(refusal("0,1O\n1,2\n") == ":1: column 2: '1O' is not a number");
    CHECK(refusal("t,v\n0,\n1,2\n") == ":2: column 2: the value is missing");
    CHECK(refusal("t,v\n,1\n1,2\n") == ":2: column 1: an empty cell");
    CHECK(refusal("t,v,i\n0,1,n/a\n1,2,3\n") == ":2: column 3: has no number, unlike line 3");
    CHECK(refusal("t,v,i (A)\n0,1\n") == ":1: the header names 3 columns");
    CHECK(refusal("t,v\n0,5,1,5\n") == ":1: the header names 2 columns");
  }

  TEST_CASE("A mark that may group thousands is refused") {
    CHECK(refusal("0;1,000\n1;18,750\n") == ":1: column 2: the ',' in '1,000' may mark");
    CHECK(refusal("0;1.000\n1;18.750\n") == "may mark decimals or thousands");
    CHECK(refusal("0,5;1.000\n") == "differ in their decimal mark");
    CHECK(refusal("0;1\n1;1.000,5\n") == "'1.000,5' is not a number");
    CHECK(read("0,5;1,250\n").columns == Columns{{0.5}, {1.25}});
    CHECK(read("0,1.250\n").columns == Columns{{0}, {1.25}});
  }

  TEST_CASE("A table checks names and order on request") {
    const dyadic::Table table = read("t,v,V\n0,1,0\n2,2,0\n1,3,0\n");
    CHECK(message_of([&] { table.index_of("x"); }) == "no column is named 'x'");
    CHECK(message_of([&] { table.index_of("v"); }) == "more than one");
    CHECK(message_of([&] { table.require_increasing(0); }) == ":4: column 1 't': 1 follows 2");
    CHECK_NOTHROW(table.require_increasing(1));
  }
}

}  // namespace table_test
