"""Remakes the lock file of Kafka's jars. It needs Maven; users of the lock file do not.

python scripts/lock_kafka.py KAFKA_VERSION LOG4J_VERSION

Give Kafka's image in docker-compose.yml the same version.
"""

import argparse
import hashlib
import re
import subprocess
import tempfile
from pathlib import Path

from shelfcast.stack.jars import LOCK_FILE

# Kafka leaves the choice of a logger to its user, and logs nothing without one.
POM = """\
<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>shelfcast</groupId><artifactId>kafka-lock</artifactId><version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId>
      <version>{kafka}</version>
    </dependency>
    <dependency>
      <groupId>org.apache.logging.log4j</groupId><artifactId>log4j-slf4j-impl</artifactId>
      <version>{log4j}</version>
    </dependency>
  </dependencies>
</project>
"""
LISTED_JAR = re.compile(r"(\S+?:\S+?):jar:(\S+?):\w+:(.+\.jar)")


def resolve(kafka: str, log4j: str) -> dict[str, Path]:
    """The coordinates of all that Kafka needs to run, with Maven's copy of each."""
    with tempfile.TemporaryDirectory() as project:
        Path(project, "pom.xml").write_text(POM.format(kafka=kafka, log4j=log4j))
        maven = ["mvn", "--batch-mode", "--quiet", "--strict-checksums", "dependency:list"]
        options = ["includeScope=runtime", "outputAbsoluteArtifactFilename", "outputFile=jars.txt"]
        subprocess.run([*maven, *(f"-D{option}" for option in options)], cwd=project, check=True)
        listed = LISTED_JAR.findall(Path(project, "jars.txt").read_text())
    return {f"{artifact}:{version}": Path(path) for artifact, version, path in listed}


def main() -> None:
    parser = argparse.ArgumentParser(description="Remakes the lock file of Kafka's jars.")
    parser.add_argument("kafka", help="version of org.apache.kafka:kafka_2.13")
    parser.add_argument("log4j", help="version of org.apache.logging.log4j:log4j-slf4j-impl")
    versions = parser.parse_args()
    lines = [
        f"# Made by: python scripts/lock_kafka.py {versions.kafka} {versions.log4j}",
        "# SHA-256, bytes, Maven coordinates",
    ]
    for coordinates, path in sorted(resolve(versions.kafka, versions.log4j).items()):
        content = path.read_bytes()
        lines.append(f"{hashlib.sha256(content).hexdigest()} {len(content):>8} {coordinates}")
    LOCK_FILE.write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
