"""A public name is kept working for good, so adding or dropping one must be deliberate."""

from importlib import import_module

import pytest

PUBLIC = {
    "wpir_protocol": """Catalog Entry FormatError KeyRule Problem Query Record UsageError WpirError
        catalog_id decode_binary_query decode_catalog decode_json_query decode_record
        encode_catalog encode_query encode_record""",
    "wpir_client": """AsyncClient BudgetError Client KeyRuleError LimitError LocalError
        NarrowCoverError NetworkError Plan Privacy PrivacyError PrivacyWarning Receipt Retrieval
        ServerError SnapshotGoneError UnknownFileError UsageError VerificationError WpirError
        capacity_bound least_leakage""",
    "wpir_publisher": """DamagedStoreError Packed Published SourceChangedError StoreError Verified
        keygen pack publish verify""",
    "wpir_server": """DamagedStoreError Limits Packed SourceChangedError StoreError Verified
        create_app pack verify""",
    "wpir_audit": """Audit Figure VisitAudit audit_live audit_log audit_pairs audit_sampler
        audit_visits channel_leakage solve_converse write_report""",
    "wpir_cli": "main",
}


@pytest.mark.parametrize("package", PUBLIC)
def test_the_public_names(package):
    module = import_module(package)
    assert sorted(module.__all__) == sorted(PUBLIC[package].split())
    assert all(callable(getattr(module, name)) for name in module.__all__)
