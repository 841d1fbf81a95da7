"""Serves and creates Patients in the SQL table of a legacy system.

LEGACY_DATABASE names the SQLite file. Any DB-API driver works the same way.
"""

import os
import sqlite3
from contextlib import closing

from fhirhook import fhir

DATABASE = os.environ.get("LEGACY_DATABASE", "legacy.db")


def query(sql, *values):
    # Handlers run on many threads, so each query has a connection of its own.
    with closing(sqlite3.connect(DATABASE)) as connection, connection:
        cursor = connection.execute(sql, values)
        return cursor.fetchall() if cursor.description else cursor.lastrowid


def to_patient(id, family, born):
    patient = {"resourceType": "Patient", "id": str(id), "name": [{"family": family}]}
    return {**patient, "birthDate": born} if born else patient


@fhir.facade("Patient")
class LegacyPatients:
    def __init__(self):
        query("CREATE TABLE IF NOT EXISTS person (id INTEGER PRIMARY KEY, surname NOT NULL, born)")

    def read(self, id):
        rows = query("SELECT id, surname, born FROM person WHERE CAST(id AS TEXT) = ?", id)
        return to_patient(*rows[0]) if rows else None

    def search(self, parameters):
        # Narrow by what the table can. The server tests every parameter on the rows, and pages.
        born = parameters.get("birthdate", [""])[0]
        if len(born) == len("2001-02-03") and born[0].isdigit():
            rows = query("SELECT id, surname, born FROM person WHERE born = ?", born)
        else:
            rows = query("SELECT id, surname, born FROM person")
        return [to_patient(*row) for row in rows]

    def create(self, resource):
        family = resource.get("name", [{}])[0].get("family")
        if not family:
            raise ValueError("The legacy system needs a family name")
        born = resource.get("birthDate")
        return to_patient(
            query("INSERT INTO person VALUES (NULL, ?, ?)", family, born), family, born
        )
