-- Builds a graph, then joins, groups, sorts and walks it.
CREATE TABLE edge(source INTEGER, target INTEGER, weight INTEGER, label TEXT);
INSERT INTO edge SELECT value % 40009, value * 6151 % 40009 + value % 3, value * 17 % 101, hex(value * value % 65521)
  FROM generate_series(1, 300000);
CREATE INDEX outgoing ON edge(source, weight);
CREATE INDEX labelled ON edge(label);
SELECT count(*), sum(a.weight * b.weight) FROM edge a JOIN edge b ON b.source = a.target WHERE b.weight < 40;
SELECT substr(label, 1, 4), count(*), max(weight) FROM edge GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 3;
WITH RECURSIVE reached(node) AS (SELECT 1 UNION SELECT target FROM edge JOIN reached ON source = node)
SELECT count(*) FROM reached;
