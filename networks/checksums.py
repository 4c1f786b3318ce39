"""SHA-256 of the upstream files at the pinned commits. Other files are checked by reading them."""

# ruff: noqa: E501
KPG_1_5 = {
    "network/m/KPG193_ver1_5.m": "2e8b60a689c7dc8a41ae311eed71e19a3205e9da1d9be326e5a3d87128f6e02e",
    "network/location/bus_location.csv": "805013b612ed67f8d6cf529d9d4723dff7082b6efe07aee0938a3231b96c274b",
    "renewables_capacity/hydro_generators_2022.csv": "fa5199a5cdf85f1085f44badd797ddcbf64c87b3916df1711856e90d4ff76283",
    "renewables_capacity/solar_generators_2022.csv": "e01fc17332bd5fe67df2c6cd56915e219317ececffa9b12f58c3ae656e4d3abe",
    "renewables_capacity/wind_generators_2022.csv": "425b5702c0c8e9cd0edf3a2d3527cbc3731b7ebdd1acb4fca503b716d5cd94a3",
    "mustoff/nuclear_mustoff.csv": "fb677fb0515c15f410680157e443e88387bea95648fa356adf0ab554bcbed4d3",
}
KPG_2_0 = {
    "network/m/KPG193_ver2_0.m": "5e8b44b35524d8fd3dea77d63abbc57b4929c16617bafc6c166afdb387a93a2c",
    "network/metadata/bus_metadata/bus_metadata_2025.csv": "805013b612ed67f8d6cf529d9d4723dff7082b6efe07aee0938a3231b96c274b",
    "network/metadata/generator_metadata/generator_metadata_2025.csv": "e19a0add45b2d86bec7c7129f0ab778664f1536ea654a4c091e4afe97d66efe3",
    "renewables_capacity/hydro_generators_2025.csv": "42427ed1ed40898308853d62b5fcb25ef3e8f221df6aec0001f65006f2f9386a",
    "renewables_capacity/solar_generators_2025.csv": "fc87022c03b097830ba09dbcfb98a53867c25c3b7f4929c04af94e9debc54ef2",
    "renewables_capacity/wind_generators_2025.csv": "e0c6b649ae1b71cd714e7576953d0c8db0eadc5b55d92a7eaf8b297f974955b9",
    "mustoff/mustoff.csv": "b885467f335611922bf2240274aa0ede09055e9f3c7df46de2a28392ebcd7797",
}
RTS_GMLC = {
    "SourceData/bus.csv": "cec3f776222812d43eaeaf7ac85b577719dc565f354a04e120c12a647ddb710e",
    "SourceData/branch.csv": "e92d16d13b1c5d2899f7871c0c99c3eb94605528beef157bf9e1ccbcffe5ef4e",
    "SourceData/dc_branch.csv": "2b7d81cd1245294e15f0a202882a1375be34723e89c448009d3fc957ce457be8",
    "SourceData/gen.csv": "988466f29132b73739de60c9204dd4a2a9ceb0adf572e5966c086611272f4068",
    "SourceData/reserves.csv": "3c0d388631b93fe37bc617dc3f9512950927ae1b0a0e878482e90137106d0a28",
    "SourceData/storage.csv": "cc55c4b02f7595ab77399075c721e31da748f29482c7d78319c4f1530bf4b82c",
    "timeseries_data_files/Hydro/DAY_AHEAD_hydro.csv": "4030660920df850138472c5561322c71e5037813c8e3232d3f9bde512a40606d",
    "timeseries_data_files/CSP/DAY_AHEAD_Natural_Inflow.csv": "0c54ae19d17dfb63edaa81df2cf006c0d1b1df759a4ab6aca692bfeffa0490ac",
    "timeseries_data_files/WIND/DAY_AHEAD_wind.csv": "6a1a8dc7d10a518523b3b319902ecc1ca1c400223832b26c6edb3a6e69d01dbc",
    "timeseries_data_files/WIND/REAL_TIME_wind.csv": "fc88ecb030cec9e60a796dae9c6139855640c0fca1aa7cc76e821de24d38efb4",
    "timeseries_data_files/PV/DAY_AHEAD_pv.csv": "bfede6e558df5ea0f244b6326940a4ee0b95138643aa8a062897c67134c9c185",
    "timeseries_data_files/RTPV/DAY_AHEAD_rtpv.csv": "13a6933c2e0a513e1a453143876dadef6977e6add7701a21f56fe6a753afce42",
    "timeseries_data_files/Load/DAY_AHEAD_regional_Load.csv": "7a9470d32d49068a91334cb36db54cceb2feb5cb1f702b0fa0847af8bac6cf21",
    "timeseries_data_files/Reserves/DAY_AHEAD_regional_Spin_Up_R1.csv": "733f7dcb6da03c3c1e72f4dba35dea5630c39af9fee455c008060a629a3cb912",
    "timeseries_data_files/Reserves/DAY_AHEAD_regional_Spin_Up_R2.csv": "89d29e743a618ef3c485d11858878ab57d027768a6b183638d1337b912354c4c",
    "timeseries_data_files/Reserves/DAY_AHEAD_regional_Spin_Up_R3.csv": "264db0c5709794478fff4cfcda83ee696bb001d1245898066033f8a6be08aae5",
}
