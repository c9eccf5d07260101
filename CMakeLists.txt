# Installs the plugin for all users of a site, and registers the tests with CTest.
#
#   cmake -S . -B build -DCMAKE_INSTALL_PREFIX=/opt/lma
#   cmake --install build
cmake_minimum_required(VERSION 3.20)
project(lma_filters LANGUAGES NONE)

include(CTest)
find_package(Python3 3.10 REQUIRED COMPONENTS Interpreter)
find_program(LMA_PVPYTHON pvpython DOC "The pvpython of the ParaView to install for")
set(LMA_HOME "share/lma-filters" CACHE STRING "Where the plugin goes, below the prefix")
option(LMA_FETCH_LIBRARIES "Fetch a numba that suits ParaView's Python, if it has none" ON)

install(DIRECTORY lma_filters plugin DESTINATION "${LMA_HOME}"
  FILES_MATCHING PATTERN "*.py" PATTERN "__pycache__" EXCLUDE)
install(DIRECTORY example_states DESTINATION "${LMA_HOME}"
  PATTERN "*.py" EXCLUDE PATTERN "paper" EXCLUDE PATTERN "__pycache__" EXCLUDE)

if(LMA_FETCH_LIBRARIES)
  if(NOT LMA_PVPYTHON)
    message(FATAL_ERROR "pvpython was not found. Set LMA_PVPYTHON, or LMA_FETCH_LIBRARIES=OFF.")
  endif()
  install(CODE "
    get_filename_component(home [[${LMA_HOME}]] ABSOLUTE BASE_DIR \"\${CMAKE_INSTALL_PREFIX}\")
    execute_process(
      COMMAND [[${Python3_EXECUTABLE}]] -B -m lma_filters.installation.site
              [[${LMA_PVPYTHON}]] \"\$ENV{DESTDIR}\${home}\"
      WORKING_DIRECTORY [[${PROJECT_SOURCE_DIR}]]
      COMMAND_ERROR_IS_FATAL ANY)")
endif()

if(BUILD_TESTING)
  file(GLOB_RECURSE test_files CONFIGURE_DEPENDS "${PROJECT_SOURCE_DIR}/tests/test_*.py")
  foreach(test_file IN LISTS test_files)
    get_filename_component(test_name "${test_file}" NAME_WE)
    add_test(NAME "${test_name}" COMMAND "${Python3_EXECUTABLE}" -m pytest "${test_file}"
      WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}")
  endforeach()
endif()
